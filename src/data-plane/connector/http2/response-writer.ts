// Writes one response to a stream. The head and the first chunk wait for the end of the turn, so that
// a short response needs no empty frame to end it, and a gRPC status without messages is a single frame.

import type { OutgoingHttpHeaders, ServerHttp2Stream } from 'node:http2';
import { Stopwatch } from '../../../core/clock.ts';
import type { Chunk } from '../../../protocols/message/message.ts';
import { atTurnEnd, type TurnTask } from '../../io/turn.ts';

export class ResponseWriter implements TurnTask {
  private readonly stream: ServerHttp2Stream;
  private readonly stall = new Stopwatch();
  private readonly onWritten = (): void => this.stall.restart();
  private heldHead: OutgoingHttpHeaders | undefined = undefined;
  private heldChunk: Buffer | undefined = undefined;

  constructor(stream: ServerHttp2Stream) {
    this.stream = stream;
  }

  /** Node throws at a write to a stream that has been reset, and ends bodiless responses by itself. */
  private get isOpen(): boolean {
    return !this.stream.closed && !this.stream.destroyed && !this.stream.writableEnded;
  }

  /** How long written bytes have waited without the client taking any. */
  stalledFor(time: number): number {
    if (this.stream.writableLength === 0) this.stall.restart();
    return this.stall.elapsed(time);
  }

  interim(headers: OutgoingHttpHeaders): void {
    if (this.isOpen && !this.stream.headersSent) this.stream.additionalHeaders(headers);
  }

  head(headers: OutgoingHttpHeaders): void {
    this.heldHead = headers;
    // A head with a gRPC status is a whole response, and has to carry the end of the stream.
    if (headers['grpc-status'] === undefined) atTurnEnd(this);
  }

  body(chunk: Chunk): boolean {
    if (chunk.length === 0) return true;
    const copy = typeof chunk === 'string' ? Buffer.from(chunk, 'latin1') : Buffer.from(chunk);
    if (this.heldHead && !this.heldChunk) {
      this.heldChunk = copy;
      return true;
    }
    this.release(true);
    return !this.isOpen || this.stream.write(copy, this.onWritten);
  }

  end(trailers?: OutgoingHttpHeaders): void {
    const { stream } = this;
    this.release(trailers !== undefined);
    if (!this.isOpen) return;
    // Without any field, this sends an empty DATA frame.
    stream.once('wantTrailers', () => stream.sendTrailers(trailers ?? {}));
    stream.end();
  }

  /** `close` would end the body first, which a client could take for the end of the response. */
  reset(): void {
    this.stream.destroy(new Error('The response was cut short.'));
  }

  onTurnEnd(): void {
    this.release(true);
  }

  private release(mayHaveMore: boolean): void {
    const { stream, heldHead, heldChunk } = this;
    this.heldHead = this.heldChunk = undefined;
    // In answer to HEAD the body has ended from the start, and the head is still due.
    if (!heldHead || stream.closed || stream.destroyed) return;
    stream.respond(heldHead, { waitForTrailers: mayHaveMore, endStream: !mayHaveMore && !heldChunk });
    if (heldChunk && this.isOpen) stream.write(heldChunk, this.onWritten);
  }
}
