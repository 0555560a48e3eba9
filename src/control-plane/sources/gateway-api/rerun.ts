// Runs a task whenever it is asked to, but never twice at once. All requests that come during a run lead to one more.

import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';

export class Rerun {
  /** A run has been asked for that has not begun. */
  isDue = false;

  private readonly task: () => Promise<void>;
  private readonly stopping = new AbortController();
  private running: Promise<void> | undefined = undefined;
  private timer: NodeJS.Timeout | undefined = undefined;

  /** `task` must not reject. */
  constructor(task: () => Promise<void>) {
    this.task = task;
  }

  /** With a delay, it makes sure only that there is a run by then. */
  request(delay?: number): void {
    if (this.stopping.signal.aborted) return;
    if (delay !== undefined) {
      this.timer ??= setTimeout(() => {
        this.timer = undefined;
        this.request();
      }, delay).unref();
      return;
    }
    this.isDue = true;
    this.running ??= this.run();
  }

  /** For the task to wait in. A stop ends it. */
  pause(duration: number): Promise<void> {
    return sleep(duration, undefined, { signal: this.stopping.signal }).catch(() => {});
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    clearTimeout(this.timer);
    await this.running;
  }

  private async run(): Promise<void> {
    while (this.isDue) {
      // Events come in bursts.
      await nextTurn();
      this.isDue = false;
      if (!this.stopping.signal.aborted) await this.task();
    }
    this.running = undefined;
  }
}
