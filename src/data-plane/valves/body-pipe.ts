// Carries a response body through the streams that valves wrapped it in, with back-pressure throughout.

import { type Duplex, pipeline, Writable } from 'node:stream';
import { Stopwatch } from '../../core/clock.ts';
import { toError } from '../../core/log/thrown.ts';
import type { Fields } from '../../protocols/message/fields.ts';
import type { Chunk } from '../../protocols/message/message.ts';
import type { Exchange } from '../exchange/exchange.ts';
import type { BodyFilter } from '../exchange/roles.ts';
import type { ValveInstance } from './instance.ts';

type Callback = (error?: Error | null) => void;

export class BodyPipe implements BodyFilter {
  private readonly exchange: Exchange;
  private readonly inlet: Duplex;
  private readonly outlet: Writable;
  private readonly owner: ValveInstance;
  private readonly stall = new Stopwatch();
  private trailers: Fields | undefined = undefined;
  private afterClientDrain: Callback | undefined = undefined;

  /** `owner` is the last valve that wrapped the body. It lends its log and its timeout. */
  constructor(exchange: Exchange, streams: Duplex[], owner: ValveInstance) {
    this.exchange = exchange;
    this.owner = owner;
    this.inlet = streams[0]!.on('drain', () => exchange.responder?.onClientDrain());
    // In object mode, so that a piece of the wrong type is an error of this pipe and not an exception.
    this.outlet = new Writable({
      objectMode: true,
      highWaterMark: 1,
      write: (piece, _, done) => this.deliver(piece, done),
    });
    pipeline([...streams.map(containThrows), this.outlet], (error) => this.onPipeEnd(error));
  }

  get isCongested(): boolean {
    return this.inlet.writableNeedDrain;
  }

  write(chunk: Chunk): boolean {
    if (this.inlet.writableEnded) return false;
    this.stall.restart();
    // A copy either way, since a Buffer is only lent.
    return this.inlet.write(typeof chunk === 'string' ? Buffer.from(chunk, 'latin1') : Buffer.from(chunk));
  }

  end(trailers: Fields | undefined): void {
    if (this.inlet.writableEnded) return;
    this.stall.restart();
    this.trailers = trailers;
    this.inlet.end();
  }

  onClientDrain(): void {
    const done = this.afterClientDrain;
    this.afterClientDrain = undefined;
    done?.();
  }

  sweep(time: number): void {
    const awaitsStreams = this.inlet.writableEnded || this.isCongested;
    if (!awaitsStreams || this.afterClientDrain) this.stall.restart();
    else if (this.stall.elapsed(time) >= this.owner.timeout) {
      this.owner.report(new Error('the body stream has stopped moving'), this.exchange.id);
      this.exchange.abort('valve_timeout');
    }
  }

  destroy(): void {
    this.outlet.destroy();
  }

  private deliver(piece: unknown, done: Callback): void {
    this.stall.restart();
    const bytes = typeof piece === 'string' ? Buffer.from(piece) : piece;
    if (!Buffer.isBuffer(bytes)) done(new TypeError('a body stream must yield Buffers or strings'));
    else if (this.exchange.sendFilteredBody(bytes)) done();
    else this.afterClientDrain = done;
  }

  private onPipeEnd(error: Error | null): void {
    const { exchange } = this;
    if (exchange.isFinished) return;
    if (error) {
      this.owner.report(error, exchange.id);
      exchange.abort('valve_failed');
    } else {
      exchange.endFiltered(this.trailers);
    }
  }
}

/** Node lets a throw in a stream's `transform` escape to whoever wrote, which may be the event loop. */
function containThrows(stream: Duplex): Duplex {
  const write = stream._write.bind(stream);
  stream._write = (chunk, encoding, done) => {
    try {
      write(chunk, encoding, done);
    } catch (error) {
      stream.destroy(toError(error));
    }
  };
  return stream;
}
