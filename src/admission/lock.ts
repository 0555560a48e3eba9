// A mutex in shared memory, for sections of a few instructions.

const FREE = 0;
const TAKEN = 1;
const SPINS = 200;
const SLEEP_MS = 0.1;
/** Seconds of sleeping. Only a thread that died inside a section holds the lock that long. */
const SLEEPS_BEFORE_TAKEOVER = 20_000;

export class Lock {
  private readonly cell: Int32Array;

  /** Uses the first four bytes of `memory`. */
  constructor(memory: SharedArrayBuffer) {
    this.cell = new Int32Array(memory, 0, 1);
  }

  acquire(): void {
    for (let tries = 0; tries < SPINS + SLEEPS_BEFORE_TAKEOVER; tries++) {
      if (Atomics.compareExchange(this.cell, 0, FREE, TAKEN) === FREE) return;
      // A holder this slow has lost its CPU, and spinning would only keep it from coming back.
      if (tries >= SPINS) Atomics.wait(this.cell, 0, TAKEN, SLEEP_MS);
    }
  }

  release(): void {
    Atomics.store(this.cell, 0, FREE);
  }
}
