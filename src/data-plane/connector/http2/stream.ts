// One HTTP/2 stream as the client's side of an exchange. It outlives the exchange until the response has left.

import type { OutgoingHttpHeaders, ServerHttp2Stream } from 'node:http2';
import { allowance, Stopwatch } from '../../../core/clock.ts';
import type { ConnectorConfig } from '../../../core/config/schema.ts';
import { ProtocolError } from '../../../protocols/http1/grammar.ts';
import type { Fields } from '../../../protocols/message/fields.ts';
import {
  type Chunk,
  type RequestHead,
  type ResponseHead,
  UNKNOWN_LENGTH,
} from '../../../protocols/message/message.ts';
import { Exchange } from '../../exchange/exchange.ts';
import type { Peer } from '../../exchange/peer.ts';
import type { Refusal } from '../../exchange/refusals.ts';
import type { Downstream } from '../../exchange/roles.ts';
import { headersOf } from '../../io/http2-headers.ts';
import { countIntake } from '../../io/intake.ts';
import type { ConnectionOwner } from '../connection.ts';
import { exchangeBytes, headerListBytes, STREAM_BYTES } from '../footprint.ts';
import { REFUSAL_OF, unreadableRequest } from '../unreadable.ts';
import { readRequestHead, readTrailers } from './request-head.ts';
import { grpcRefusal, grpcTrailers, responseHeaders } from './response-headers.ts';
import { ResponseWriter } from './response-writer.ts';

/** A gRPC call whose request or response stays open for this long is a streaming one. */
const UNARY_PATIENCE = 1000;
/** How long a client that has its whole response gets to finish its request. */
const LINGER = 1000;

export interface IncomingStream {
  stream: ServerHttp2Stream;
  /** Names and values in turn. */
  headerList: string[];
  isGrpc: boolean;
}

export class Http2Stream implements Downstream {
  readonly exchange: Exchange;
  /** All of the response has been handed to the stream. */
  hasEnded = false;

  private readonly stream: ServerHttp2Stream;
  private readonly owner: ConnectionOwner;
  private readonly configAtStart: ConnectorConfig;
  private readonly writer: ResponseWriter;
  private readonly fault: ProtocolError | undefined = undefined;
  /** Time without progress on the request's body. */
  private readonly wait = new Stopwatch();
  private readonly openCall = new Stopwatch();
  private trailers: Fields | undefined = undefined;
  /** Only the next frame tells whether the request has a body, so it has not been dispatched. */
  private awaitsFirstFrame = false;
  private hasHead = false;
  private hasStatusInHead = false;
  private swallowed = 0;
  /** The memory that the head and the trailers take. */
  private fieldBytes: number;

  constructor({ stream, headerList, isGrpc }: IncomingStream, peer: Peer, owner: ConnectionOwner) {
    this.stream = stream;
    this.owner = owner;
    this.configAtStart = owner.config;
    this.writer = new ResponseWriter(stream);
    this.fieldBytes = headerListBytes(headerList);
    let head: RequestHead;
    try {
      head = readRequestHead(headerList, !stream.endAfterHeaders, owner.config.maxHeaderSize);
    } catch (error) {
      if (!(error instanceof ProtocolError)) throw error;
      this.fault = error;
      head = unreadableRequest('2');
    }
    this.exchange = new Exchange(head, peer, this, owner, owner.dispatcher);
    this.exchange.isGrpc = isGrpc;
  }

  get hasUnsentResponse(): boolean {
    return this.exchange.isFinished && this.stream.state.localClose === 0;
  }

  get heldBytes(): number {
    const { readableLength, writableLength } = this.stream;
    return STREAM_BYTES + this.fieldBytes + exchangeBytes(this.exchange) + readableLength + writableLength;
  }

  start(): void {
    const { stream, exchange } = this;
    stream.on('drain', () => exchange.onClientDrain());
    // After a reset with NO_ERROR, Node would keep the stream until its data has been read and written.
    stream.on('aborted', () => stream.destroy());
    if (!stream.endAfterHeaders) {
      stream.on('data', (bytes: Buffer) => this.onData(bytes));
      stream.on('trailers', (_headers: unknown, _flags: number, list?: string[]) => this.onTrailers(list!));
      stream.on('end', () => this.onEnd());
    }
    // Many clients end an empty request in a frame of its own, and many servers refuse a chunked one.
    this.awaitsFirstFrame =
      exchange.request.bodyLength === UNKNOWN_LENGTH && !exchange.isGrpc && !exchange.awaitsContinue;
    if (this.fault) this.refuseFault(this.fault);
    else if (!this.awaitsFirstFrame) exchange.start();
  }

  sweep(time: number): void {
    const { exchange } = this;
    const timeout = allowance('connectionTimeout', this.configAtStart, this.owner.config);
    exchange.sweep(time);
    // The client may want the response head before it sends anything.
    if (this.awaitsFirstFrame && this.wait.elapsed(time) > 0) this.startLate();
    if (this.writer.stalledFor(time) >= timeout) {
      exchange.abort('client_stalled');
      this.writer.reset();
    } else if (exchange.isFinished) {
      if (this.hasUnsentResponse) this.wait.restart();
      else if (this.wait.elapsed(time) >= LINGER) this.declineRest();
    } else if (this.exchange.isGrpc && exchange.phase !== 'receiving') {
      this.watchCall(time);
    } else if (!exchange.awaitsRequestBytes) {
      this.wait.restart();
    } else if (this.wait.elapsed(time) >= timeout) {
      exchange.refuse('request_timeout');
    }
  }

  // Downstream

  get isCongested(): boolean {
    return this.stream.writableNeedDrain;
  }

  writeInterim(head: ResponseHead): void {
    this.writer.interim(responseHeaders(head));
  }

  writeHead(head: ResponseHead): void {
    const { refusal } = this;
    this.hasHead = true;
    this.hasStatusInHead = this.exchange.isGrpc && head.fields.get('grpc-status') !== undefined;
    if (this.exchange.isGrpc && refusal) {
      this.writer.head(grpcRefusal(refusal, this.exchange.grpcStatus!, head.fields));
      this.end();
    } else {
      this.writer.head(responseHeaders(head));
    }
  }

  writeBody(chunk: Chunk): boolean {
    this.wait.restart();
    return this.hasEnded || this.writer.body(chunk);
  }

  writeEnd(trailers: Fields | undefined): void {
    // A server ends a call with a status, so a streaming one without any was ended by the drain.
    const lacksStatus = this.exchange.isGrpc && !trailers && !this.hasStatusInHead;
    if (lacksStatus && this.exchange.isEndless) this.failCall('shutdown');
    else this.end(trailers && headersOf(trailers));
  }

  cut(): void {
    const { refusal } = this;
    if (this.exchange.isGrpc && refusal) this.failCall(refusal);
    else this.writer.reset();
  }

  pauseRequest(): void {
    if (!this.hasEnded) this.stream.pause();
  }

  resumeRequest(): void {
    this.wait.restart();
    this.stream.resume();
  }

  private get refusal(): Refusal | undefined {
    const { failure } = this.exchange;
    return failure === 'client_closed' || failure === 'client_stalled' ? undefined : failure;
  }

  private onData(bytes: Buffer): void {
    if (this.stream.closed) return;
    if (this.exchange.isFinished) {
      this.swallowed += bytes.length;
      if (this.swallowed > this.owner.config.maxSwallowSize) this.stream.pause();
      return;
    }
    this.wait.restart();
    this.exchange.onRequestData(bytes);
    if (this.awaitsFirstFrame) this.startLate();
  }

  private onTrailers(list: string[]): void {
    const bytes = headerListBytes(list);
    this.fieldBytes += bytes;
    countIntake(bytes);
    try {
      this.trailers = readTrailers(list, this.configAtStart.maxHeaderSize);
    } catch (error) {
      if (!(error instanceof ProtocolError)) throw error;
      this.refuseFault(error);
    }
  }

  private onEnd(): void {
    // Node also ends the body of a stream that was reset, and that body is not whole.
    if (this.stream.closed || this.stream.destroyed) return;
    this.exchange.onRequestEnd(this.trailers);
    if (!this.awaitsFirstFrame) return;
    if (!this.trailers) this.exchange.request.bodyLength = 0;
    this.startLate();
  }

  private startLate(): void {
    this.awaitsFirstFrame = false;
    this.exchange.start();
  }

  /** Nothing in a call's head says whether it streams, so its behaviour has to. */
  private watchCall(time: number): void {
    const { exchange } = this;
    if (exchange.isEndless) return;
    const isOpen =
      exchange.phase === 'streaming'
        ? !this.isCongested
        : exchange.phase === 'waiting' && (exchange.isLongPoll || !exchange.body.isComplete);
    if (!isOpen) this.openCall.restart();
    else if (this.openCall.elapsed(time) >= UNARY_PATIENCE) {
      exchange.becomeEndless(this.owner.config.http2.grpcStreamGrace);
    }
  }

  private refuseFault({ status, message }: ProtocolError): void {
    this.exchange.refuse(REFUSAL_OF[status], { detail: message });
  }

  private failCall(reason: Refusal): void {
    const status = this.exchange.grpcStatus!;
    if (!this.hasHead) this.writer.head(grpcRefusal(reason, status));
    this.end(this.hasHead ? grpcTrailers(reason, status) : undefined);
  }

  private end(trailers?: OutgoingHttpHeaders): void {
    if (this.hasEnded) return;
    this.hasEnded = true;
    this.writer.end(trailers);
    this.resumeRequest();
  }

  /** RFC 9113 §8.1: a reset with NO_ERROR stops the request and leaves its response valid. */
  private declineRest(): void {
    this.stream.close();
    this.stream.resume();
  }
}
