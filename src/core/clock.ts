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

const MAX_TIMER = 2 ** 31 - 1;

/** True if `work` was done within `milliseconds`; false if it took longer or failed. */
export function finishesWithin(milliseconds: number, work: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, Math.min(milliseconds, MAX_TIMER), false);
    work
      .then(
        () => resolve(true),
        () => resolve(false),
      )
      .finally(() => clearTimeout(timer));
  });
}

/** Settles as `work` does, or rejects with the message `overdue` once `milliseconds` have passed. */
export function within<Result>(
  milliseconds: number,
  work: Result,
  overdue: string,
): Promise<Awaited<Result>> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new Error(overdue)), Math.min(milliseconds, MAX_TIMER));
    const follow = async (): Promise<void> => resolve(await work);
    follow()
      .catch(reject)
      .finally(() => clearTimeout(timer));
  });
}

/** A limit as it applies to work in progress: raising it helps that work, and lowering it spares it. */
export function allowance<Key extends string>(
  key: Key,
  atStart: Record<Key, number>,
  current: Record<Key, number>,
): number {
  return Math.max(atStart[key], current[key]);
}
