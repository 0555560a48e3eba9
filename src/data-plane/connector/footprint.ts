// Estimates of the memory behind a connection. The constants are rounded up from the rise in a process's
// resident memory with thousands of each.

import { RequestParser } from '../../protocols/http1/request-parser.ts';
import type { HeaderList } from '../../protocols/http2/hpack/decoder.ts';
import type { Fields } from '../../protocols/message/fields.ts';
import type { Exchange } from '../exchange/exchange.ts';

const KB = 1024;

export const CONNECTION_BYTES: number = 3 * KB;
export const TLS_BYTES: number = 40 * KB;
export const HANDSHAKE_BYTES: number = 64 * KB;
/** With both header tables full. */
export const SESSION_BYTES: number = 40 * KB;
export const STREAM_BYTES: number = 2 * KB;
/** With its connection to an upstream. */
const EXCHANGE_BYTES = 6 * KB;
/** A compressor's tables, or a valve's streams. */
const FILTER_BYTES = 300 * KB;
/** One read, which waits for an upstream that is slow to take it. */
const READ_BYTES = 128 * KB;
/** The offsets of a field, which outweigh the text of a short one many times. */
const FIELD_BYTES = 40;
const LINE_END_BYTES = 12;

/** Without its head. */
export function exchangeBytes({ body, filter }: Exchange): number {
  return EXCHANGE_BYTES + body.heldBytes + (body.isPaused ? READ_BYTES : 0) + (filter ? FILTER_BYTES : 0);
}

/** Adding a field copies the text, while slices keep the original alive. */
function sectionBytes(length: number, fields: number): number {
  return 2 * length + fields * FIELD_BYTES;
}

export function headerListBytes({ fields }: HeaderList): number {
  let length = 0;
  for (const { size } of fields) length += size;
  return sectionBytes(length, fields.length);
}

export function trailerBytes(trailers: Fields): number {
  return sectionBytes(trailers.toText().length, [...trailers].length);
}

export class WeighedParser extends RequestParser {
  /** The input since a head, a chunk's size line or the trailers began. */
  private unfinished = 0;

  /** Valid during `onHead`. */
  get headBytes(): number {
    return sectionBytes(this.lines.text.length, this.lines.lineCount);
  }

  get heldBytes(): number {
    const { text, lineEnds } = this.lines;
    // The store for unfinished input grows by doubling.
    return 2 * this.unfinished + text.length + lineEnds.length * LINE_END_BYTES;
  }

  /** Call after each `feed`, with the bytes that it took. */
  count(bytes: number): void {
    const { hasPartialInput } = this.lines;
    this.unfinished = hasPartialInput ? Math.min(this.unfinished + bytes, this.maxHeadSize) : 0;
  }
}
