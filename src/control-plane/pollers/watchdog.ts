// Tells a poller that is stuck from one that has merely not been run.

import { readFileSync } from 'node:fs';
import { now } from '../../core/clock.ts';
import { PollerRow, type Row } from '../../core/counters.ts';
import { LOAD_TIMEOUT } from '../../core/module-files.ts';

const TICK = 250;
/** A poller sweeps many times a second however busy it is. */
const STUCK_AFTER = 5000;
/** No sooner, since a module may block its poller for that long while it starts. */
const GIVE_UP_AFTER = LOAD_TIMEOUT;
/** Far more CPU time than a turn of the loop needs. */
const ENOUGH_CPU = 2000;
/** Linux gives CPU times in hundredths of a second. */
const MS_PER_CLOCK_TICK = 10;

export class Watchdog {
  private readonly pollerRow: Row;
  private readonly giveUp: (cause: Error) => void;
  private readonly timer: NodeJS.Timeout;
  private isArmed = false;
  private taskId: string | undefined = undefined;
  private heartbeat = now();
  private tickedAt = now();
  private silence = 0;
  private cpuBeforeSilence = 0;

  constructor(pollerRow: Row, giveUp: (cause: Error) => void) {
    this.pollerRow = pollerRow;
    this.giveUp = giveUp;
    pollerRow[PollerRow.heartbeatAt] = this.heartbeat;
    this.timer = setInterval(() => this.tick(), TICK);
  }

  get isStuck(): boolean {
    return this.silence >= STUCK_AFTER && this.pollerRow[PollerRow.heartbeatAt] === this.heartbeat;
  }

  /** A poller has no heartbeat while it loads Weir's own code, and is not given up on until then. */
  arm(taskId: string | undefined): void {
    this.isArmed = true;
    this.taskId = taskId;
    this.silence = 0;
  }

  stop(): void {
    clearInterval(this.timer);
  }

  private tick(): void {
    // A late tick means that this thread was not run either, as in a process that is suspended or throttled.
    const elapsed = Math.min(now() - this.tickedAt, 2 * TICK);
    const heartbeat = this.pollerRow[PollerRow.heartbeatAt]!;
    this.tickedAt = now();
    if (heartbeat !== this.heartbeat) {
      this.heartbeat = heartbeat;
      this.silence = 0;
      return;
    }
    if (this.silence === 0) this.cpuBeforeSilence = this.readTask()?.cpu ?? 0;
    this.silence += elapsed;
    if (this.silence < GIVE_UP_AFTER || !this.isArmed || this.isStarved()) return;
    this.stop();
    this.giveUp(new Error(`it was stuck for ${GIVE_UP_AFTER / 1000}s`));
  }

  private isStarved(): boolean {
    const task = this.readTask();
    return task?.isRunnable === true && task.cpu - this.cpuBeforeSilence < ENOUGH_CPU;
  }

  /** The fields are those of proc_pid_stat(5), counted from the state, which follows the name. */
  private readTask(): { isRunnable: boolean; cpu: number } | undefined {
    try {
      const fields = readFileSync(`/proc/self/task/${this.taskId}/stat`, 'latin1')
        .replace(/.*\) /s, '')
        .split(' ');
      return {
        isRunnable: fields[0] === 'R',
        cpu: (Number(fields[11]) + Number(fields[12])) * MS_PER_CLOCK_TICK,
      };
    } catch {
      return undefined;
    }
  }
}
