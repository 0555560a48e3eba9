// The part of a body that waits in a stream. Its memory is linear in the bytes, however small their pieces.

import { type Chunk, SMALL_CHUNK } from '../message/message.ts';

const EMPTY: Buffer = Buffer.alloc(0);

export class ByteQueue {
  length = 0;
  /** A lone small piece, which is the usual case, stays the text that it came as. */
  private text = '';
  private buffer = EMPTY;
  private start = 0;

  get capacity(): number {
    return this.text.length + this.buffer.length;
  }

  push(chunk: Chunk): void {
    if (this.length === 0 && typeof chunk === 'string') {
      this.text = chunk;
    } else {
      const needed = this.length + chunk.length;
      if (this.start + needed > this.buffer.length) this.moveTo(Buffer.allocUnsafe(needed + this.length));
      if (typeof chunk === 'string') this.buffer.write(chunk, this.start + this.length, 'latin1');
      else chunk.copy(this.buffer, this.start + this.length);
    }
    this.length += chunk.length;
  }

  shift(count: number): Chunk {
    const { text, buffer, start } = this;
    this.length -= count;
    if (buffer === EMPTY) {
      this.text = text.slice(count);
      return text.slice(0, count);
    }
    this.start += count;
    if (this.length === 0) this.clear();
    return chunkOf(buffer, start, start + count);
  }

  clear(): void {
    this.text = '';
    this.buffer = EMPTY;
    this.start = this.length = 0;
  }

  private moveTo(larger: Buffer): void {
    if (this.buffer === EMPTY) larger.write(this.text, 'latin1');
    else this.buffer.copy(larger, 0, this.start, this.start + this.length);
    this.text = '';
    this.buffer = larger;
    this.start = 0;
  }
}

export function chunkOf(bytes: Buffer, start: number, end: number): Chunk {
  return end - start <= SMALL_CHUNK ? bytes.toString('latin1', start, end) : bytes.subarray(start, end);
}
