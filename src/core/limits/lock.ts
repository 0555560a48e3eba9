// A mutex in shared memory, for sections of a few instructions. It names its holder, so that it can outlive one.

import { threadId } from 'node:worker_threads';

const FREE = 0;
const SELF = holderFor(threadId);
const SPINS = 200;
const SLEEP_MS = 0.1;
/** Seconds of sleeping: the last resort, should nobody notice that the holder has died. */
const SLEEPS_BEFORE_TAKEOVER = 20_000;

/** The threads that this one has started, each with a test of whether it has stopped for good. */
const watched = new Map<number, () => boolean>();

/** Has this thread free the locks that another dies with. The result ends the watch. */
export function watchHolder(thread: number, hasStopped: () => boolean): () => void {
  watched.set(holderFor(thread), hasStopped);
  return () => watched.delete(holderFor(thread));
}

export class Lock {
  private readonly cell: Int32Array;

  /** Uses the first four bytes of `memory`. */
  constructor(memory: SharedArrayBuffer) {
    this.cell = new Int32Array(memory, 0, 1);
  }

  acquire(): void {
    if (Atomics.compareExchange(this.cell, 0, FREE, SELF) !== FREE) this.contend();
  }

  release(): void {
    Atomics.store(this.cell, 0, FREE);
  }

  freeIfAbandoned(): void {
    const holder = Atomics.load(this.cell, 0);
    if (watched.get(holder)?.()) Atomics.compareExchange(this.cell, 0, holder, FREE);
  }

  private contend(): void {
    for (let tries = 0; tries < SPINS + SLEEPS_BEFORE_TAKEOVER; tries++) {
      const holder = Atomics.compareExchange(this.cell, 0, FREE, SELF);
      if (holder === FREE) return;
      if (tries < SPINS) continue;
      this.freeIfAbandoned();
      // A holder this slow has lost its CPU, and spinning would only keep it from coming back.
      Atomics.wait(this.cell, 0, holder, SLEEP_MS);
    }
    Atomics.store(this.cell, 0, SELF);
  }
}

/** The main thread's id is 0, which here means free. */
function holderFor(thread: number): number {
  return thread + 1;
}
