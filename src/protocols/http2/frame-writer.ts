// Writes frames to a connection. Small ones are text, which the connection joins into one write.

import type { Chunk } from '../message/message.ts';
import { Flag, FRAME_HEADER_SIZE, FrameType, frameHeader, MAX_PAYLOAD } from './frames.ts';
import { HpackEncoder } from './hpack/encoder.ts';

export interface FrameSink {
  /** The peer is not taking what has been written. */
  readonly isCongested: boolean;
  write(chunk: Chunk): unknown;
}

/** A large piece of a body is framed in here, so that it takes one write and not one for each frame. */
const framed: Buffer = Buffer.allocUnsafeSlow(8 * (FRAME_HEADER_SIZE + MAX_PAYLOAD));

export class FrameWriter {
  readonly sink: FrameSink;
  readonly encoder: HpackEncoder = new HpackEncoder();
  /** The frames other than DATA that have been written since the peer last kept up. */
  unread = 0;

  constructor(sink: FrameSink) {
    this.sink = sink;
  }

  frame(type: number, flags: number, id: number, payload: string): void {
    if (this.sink.isCongested) this.unread++;
    this.sink.write(frameHeader(type, flags, id, payload.length) + payload);
  }

  /** `pseudoFields` are encoded already, and `lines` are as `Fields` holds them. */
  headers(id: number, pseudoFields: string, lines: string, isLast: boolean): void {
    let block = this.encoder.encode(pseudoFields, lines);
    let type: number = FrameType.Headers;
    let flags = isLast ? Flag.EndStream : 0;
    for (; block.length > MAX_PAYLOAD; block = block.slice(MAX_PAYLOAD)) {
      this.frame(type, flags, id, block.slice(0, MAX_PAYLOAD));
      type = FrameType.Continuation;
      flags = 0;
    }
    this.frame(type, flags | Flag.EndHeaders, id, block);
  }

  data(id: number, chunk: Chunk, isLast: boolean): void {
    const lastFlags = isLast ? Flag.EndStream : 0;
    if (typeof chunk === 'string' && chunk.length <= MAX_PAYLOAD) {
      this.sink.write(frameHeader(FrameType.Data, lastFlags, id, chunk.length) + chunk);
      return;
    }
    const bytes = typeof chunk === 'string' ? Buffer.from(chunk, 'latin1') : chunk;
    let used = 0;
    for (let start = 0; start < bytes.length; start += MAX_PAYLOAD) {
      const end = Math.min(start + MAX_PAYLOAD, bytes.length);
      const flags = end === bytes.length ? lastFlags : 0;
      used += framed.write(frameHeader(FrameType.Data, flags, id, end - start), used, 'latin1');
      used += bytes.copy(framed, used, start, end);
      if (used < framed.length && end < bytes.length) continue;
      this.sink.write(framed.subarray(0, used));
      used = 0;
    }
  }
}
