// One bell per poller in shared memory: how a thread tells a poller that permits are waiting for it.

export class Doorbells {
  private readonly rings: Int32Array;

  static allocate(pollers: number): SharedArrayBuffer {
    return new SharedArrayBuffer(pollers * Int32Array.BYTES_PER_ELEMENT);
  }

  constructor(memory: SharedArrayBuffer) {
    this.rings = new Int32Array(memory);
  }

  ring(poller: number): void {
    Atomics.add(this.rings, poller, 1);
    Atomics.notify(this.rings, poller);
  }

  /** Calls `onRing` after every ring, for the life of the thread. Rings close together may count as one. */
  async listen(poller: number, onRing: () => void): Promise<never> {
    for (;;) {
      const heard = Atomics.load(this.rings, poller);
      onRing();
      await Atomics.waitAsync(this.rings, poller, heard).value;
    }
  }
}
