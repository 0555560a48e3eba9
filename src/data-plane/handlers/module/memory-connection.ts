// Stands in for a socket before Node's HTTP server, for one request, so that a plugin gets Node's real objects.

import { Duplex, PassThrough } from 'node:stream';
import { toError } from '../../../core/log/thrown.ts';
import { MessageWriter } from '../../../protocols/http1/writer.ts';
import { Field, HOP_BY_HOP } from '../../../protocols/message/field-kinds.ts';
import type { Exchange } from '../../exchange/exchange.ts';
import { type Answer, bodyFeed, ownBytes, SLICE } from './application.ts';

const HEAD_END = '\r\n\r\n';

export class MemoryConnection extends Duplex {
  readonly answer: Promise<Answer>;
  readonly remoteAddress: string;
  readonly encrypted: boolean;

  private readonly exchange: Exchange;
  private readonly body = new PassThrough();
  private readonly pull: () => void;
  private settle!: { resolve(answer: Answer): void; reject(error: Error): void };
  /** What has come of the response's head. Undefined once that is whole. */
  private head: Buffer | undefined = Buffer.alloc(0);

  constructor(exchange: Exchange, signal: AbortSignal) {
    super();
    this.exchange = exchange;
    const fields = exchange.request.fields.clone();
    fields.removeKinds(Field.Expect | HOP_BY_HOP);
    this.remoteAddress = exchange.clientAddress;
    this.encrypted = fields.ofKind(Field.ForwardedProto)?.startsWith('https') ?? false;
    this.answer = new Promise((resolve, reject) => {
      this.settle = { resolve, reject };
    });
    const writer = new MessageWriter({
      write: (chunk) => chunk.length === 0 || this.deliver(ownBytes(chunk)),
    });
    writer.requestHead({ ...exchange.request, fields, upgrade: undefined });
    this.pull = bodyFeed(exchange, {
      onRequestData: (chunk) => writer.body(chunk),
      onRequestEnd: (trailers) => writer.end(trailers),
    });
    signal.addEventListener('abort', () => this.destroy());
    // Whoever reads the body hears of its error, but there may be no reader yet.
    this.body.on('error', () => {}).on('close', () => this.destroy());
  }

  /** Node's parser is narrower than Weir's, and what it turns down is no failure of the module. */
  refuseUnparsed(): void {
    this.exchange.refuse('malformed_request', { detail: "Node's HTTP server cannot read this request." });
  }

  // Plugins call these on sockets. Weir keeps the time and owns the real one.
  setTimeout(): this {
    return this;
  }

  setNoDelay(): this {
    return this;
  }

  setKeepAlive(): this {
    return this;
  }

  override _read(): void {
    this.pull();
  }

  override _write(chunk: Buffer, _: BufferEncoding, done: () => void): void {
    const rest = this.head ? this.readHead(Buffer.concat([this.head, chunk])) : chunk;
    if (rest) this.passOn(rest, done);
    else done();
  }

  override _final(done: (error?: Error) => void): void {
    if (this.head) {
      done(new Error('the module closed the connection without an answer'));
      return;
    }
    this.body.end();
    done();
  }

  override _destroy(error: Error | null, done: () => void): void {
    if (!this.body.writableEnded) {
      const cause = error ?? new Error('the module cut its response');
      this.settle.reject(cause);
      this.body.destroy(cause);
    }
    done();
  }

  /** Copies, since after `done` the plugin may fill its buffer again. In slices, so as never to hold all of it twice. */
  private passOn(bytes: Buffer, done: () => void): void {
    for (let start = 0; start < bytes.length; start += SLICE) {
      if (this.body.write(Buffer.from(bytes.subarray(start, start + SLICE)))) continue;
      this.body.once('drain', () => this.passOn(bytes.subarray(start + SLICE), done));
      return;
    }
    done();
  }

  /** A plugin's listeners run inside `push`, and what they throw must not unwind into the connector. */
  private deliver(bytes: Uint8Array): boolean {
    try {
      return this.push(bytes);
    } catch (error) {
      this.destroy(toError(error));
      return true;
    }
  }

  /** Returns the bytes that follow the final head. Node wrote it, so its form needs no checking. */
  private readHead(bytes: Buffer): Buffer | undefined {
    this.head = bytes;
    const end = bytes.indexOf(HEAD_END);
    if (end === -1) return undefined;
    const [statusLine, ...lines] = bytes.toString('latin1', 0, end).split('\r\n');
    const rest = bytes.subarray(end + HEAD_END.length);
    const status = Number(statusLine!.split(' ')[1]);
    if (status < 200) return this.readHead(rest);
    const headers = lines.map((line): [string, string] => {
      const colon = line.indexOf(':');
      return [line.slice(0, colon), line.slice(colon + 1).trim()];
    });
    this.head = undefined;
    this.settle.resolve({ status, headers, body: this.body });
    return rest;
  }
}
