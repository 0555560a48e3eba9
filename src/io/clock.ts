// Time for deadlines and durations. It is monotonic, so a jump of the wall clock moves no deadline.

import { performance } from 'node:perf_hooks';

/** Milliseconds since the process started, the same in every thread. */
export function now(): number {
  return performance.now();
}

const NOT_YET_SEEN = -1;

/**
 * Times a wait without reading the clock on the hot path: the next sweep supplies the start.
 * A timeout measured with it is never early, and late by at most two sweeps.
 */
export class Stopwatch {
  private startedAt = NOT_YET_SEEN;

  restart(): void {
    this.startedAt = NOT_YET_SEEN;
  }

  elapsed(time: number): number {
    if (this.startedAt === NOT_YET_SEEN) this.startedAt = time;
    return time - this.startedAt;
  }
}
