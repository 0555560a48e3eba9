// Gathers bytes that arrive in pieces. One doubling buffer keeps time and memory linear in the
// bytes, even when a peer sends them one at a time.

import type { Chunk } from './message.ts';

const EMPTY: Buffer = Buffer.alloc(0);

export class ByteStore {
  length = 0;
  private buffer = EMPTY;

  get capacity(): number {
    return this.buffer.length;
  }

  append(chunk: Chunk): void {
    const needed = this.length + chunk.length;
    if (needed > this.buffer.length) {
      const larger = Buffer.allocUnsafe(Math.max(needed, 2 * this.buffer.length));
      this.buffer.copy(larger, 0, 0, this.length);
      this.buffer = larger;
    }
    if (typeof chunk === 'string') this.buffer.write(chunk, this.length, 'latin1');
    else chunk.copy(this.buffer, this.length);
    this.length = needed;
  }

  peek(): Buffer {
    return this.buffer.subarray(0, this.length);
  }

  /** Hands the bytes over and leaves the store empty. */
  take(): Buffer {
    const bytes = this.peek();
    this.buffer = EMPTY;
    this.length = 0;
    return bytes;
  }
}
