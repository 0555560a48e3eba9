// The main thread's handle on one poller.

import { extname } from 'node:path';
import type { EventLoopUtilization } from 'node:perf_hooks';
import { Worker } from 'node:worker_threads';
import { type BirpcReturn, createBirpc } from 'birpc';
import { watchHolder } from '../../core/limits/lock.ts';
import { toError } from '../../core/log/thrown.ts';
import type {
  Binding,
  Delta,
  PollerCommands,
  PollerData,
  PollerEvents,
  RouteDelta,
  ThreadEvents,
} from '../../core/messages.ts';
import { heapLimits } from './sizing.ts';
import { Watchdog } from './watchdog.ts';

const MAIN = new URL(`../../data-plane/main${extname(import.meta.url)}`, import.meta.url);
/** A worker inherits the process's flags, and under --input-type Node refuses a file as its entry. */
const ENTRY = new URL(`data:text/javascript,${encodeURIComponent(`import ${JSON.stringify(MAIN)};`)}`);
/** Outlasts the rest of a shutdown, which takes locks after the pollers have gone. */
const REMEMBER_EXIT = 60_000;
const UTILIZATION_WINDOW = 1000;

export class PollerThread {
  readonly commands: BirpcReturn<PollerCommands, PollerEvents & ThreadEvents>;
  /** The share of the last second that its event loop was busy. */
  utilization = 0;
  hasExited = false;
  /** It has been ended for being stuck. */
  wasStuck = false;

  private readonly worker: Worker;
  private readonly watchdog: Watchdog;
  private isExpectedToExit = false;
  private cause: Error | undefined = undefined;

  constructor(data: PollerData, events: PollerEvents, onCrash: (error: Error) => void) {
    this.watchdog = new Watchdog(data.memory.pollerRow, (cause) => {
      this.wasStuck = true;
      this.crash(cause);
    });
    this.worker = new Worker(ENTRY, {
      workerData: data,
      name: `poller-${data.poller}`,
      resourceLimits: heapLimits(data.pollers),
    });
    const unwatch = watchHolder(this.worker.threadId, () => this.hasStopped);
    const started = (taskId: string | undefined): void => this.watchdog.arm(taskId);
    this.commands = createBirpc<PollerCommands, PollerEvents & ThreadEvents>(
      { ...events, started },
      {
        post: (message) => this.worker.postMessage(message),
        on: (receive) => this.worker.on('message', receive),
        // A drain takes as long as the shutdown allows, so callers set their own deadlines.
        timeout: -1,
      },
    );
    const sampler = this.sampleUtilization();
    this.worker.on('error', (error: unknown) => {
      this.cause ??= toError(error);
    });
    this.worker.on('exit', () => {
      clearInterval(sampler);
      this.watchdog.stop();
      setTimeout(unwatch, REMEMBER_EXIT).unref();
      this.hasExited = true;
      this.utilization = 0;
      this.cause ??= new Error('the poller exited');
      this.commands.$close(this.cause);
      if (!this.isExpectedToExit) onCrash(this.cause);
    });
  }

  get isStuck(): boolean {
    return !this.isExpectedToExit && !this.hasExited && this.watchdog.isStuck;
  }

  /**
   * Needs no `exit` event, which cannot come while this thread waits for a lock. Node gives an idle time of -1
   * from the moment that a worker can run no more code.
   */
  private get hasStopped(): boolean {
    return this.hasExited || this.worker.performance.eventLoopUtilization().idle < 0;
  }

  /** False if it could not, and so has been ended. */
  commit(delta: Delta, routes: RouteDelta | 'prepared' | undefined): Promise<boolean> {
    return this.mustSucceed(this.commands.commit(delta, routes));
  }

  /** False if it could not, and so has been ended. */
  listen(bindings: ReadonlyMap<string, Binding>): Promise<boolean> {
    const listening = Promise.all([...bindings.values()].map((binding) => this.commands.listen(binding)));
    return this.mustSucceed(
      listening.then((results) => results.find((result) => 'message' in result)?.message),
    );
  }

  async terminate(): Promise<void> {
    this.isExpectedToExit = true;
    await this.worker.terminate();
  }

  private async mustSucceed(command: Promise<string | undefined>): Promise<boolean> {
    const failure = await command.then(
      (message) => (message === undefined ? undefined : new Error(message)),
      toError,
    );
    if (failure) this.crash(failure);
    return !failure;
  }

  /** Ends a poller that cannot do its work, as if it had crashed. */
  private crash(cause: Error): void {
    this.cause ??= cause;
    void this.worker.terminate();
  }

  private sampleUtilization(): NodeJS.Timeout {
    const { performance } = this.worker;
    let previous: EventLoopUtilization = { idle: 0, active: 0, utilization: 0 };
    return setInterval(() => {
      const current = performance.eventLoopUtilization();
      this.utilization = performance.eventLoopUtilization(current, previous).utilization || 0;
      previous = current;
    }, UTILIZATION_WINDOW);
  }
}
