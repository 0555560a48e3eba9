// How a thread tells a poller that permits are waiting for it.

export interface Waker {
  wake(poller: number): void;
}

export class Wakeups {
  private readonly counts: Int32Array;

  static allocate(pollers: number): SharedArrayBuffer {
    return new SharedArrayBuffer(pollers * Int32Array.BYTES_PER_ELEMENT);
  }

  constructor(memory: SharedArrayBuffer) {
    this.counts = new Int32Array(memory);
  }

  wake(poller: number): void {
    Atomics.add(this.counts, poller, 1);
    Atomics.notify(this.counts, poller);
  }

  /** Calls `onWake` after every wake, for the life of the thread. Two close together may count as one. */
  async listen(poller: number, onWake: () => void): Promise<never> {
    for (;;) {
      const heard = Atomics.load(this.counts, poller);
      onWake();
      await Atomics.waitAsync(this.counts, poller, heard).value;
    }
  }
}
