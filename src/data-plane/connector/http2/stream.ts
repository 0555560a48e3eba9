// One HTTP/2 stream as the client's side of an exchange. It outlives the exchange until the response has left.

import { allowance, Stopwatch } from '../../../core/clock.ts';
import type { ConnectorConfig } from '../../../core/config/schema.ts';
import { ProtocolError } from '../../../protocols/http1/grammar.ts';
import { ErrorCode } from '../../../protocols/http2/frames.ts';
import { MalformedMessage, readRequest, readTrailers } from '../../../protocols/http2/heads.ts';
import type { HeaderList } from '../../../protocols/http2/hpack/decoder.ts';
import type { Stream, StreamListener } from '../../../protocols/http2/stream.ts';
import { Field } from '../../../protocols/message/field-kinds.ts';
import { Fields } from '../../../protocols/message/fields.ts';
import {
  type Chunk,
  isBodiless,
  type RequestHead,
  type ResponseHead,
  UNKNOWN_LENGTH,
} from '../../../protocols/message/message.ts';
import { Exchange } from '../../exchange/exchange.ts';
import { isGrpcType } from '../../exchange/grpc.ts';
import type { Peer } from '../../exchange/peer.ts';
import type { Refusal } from '../../exchange/refusals.ts';
import type { Downstream } from '../../exchange/roles.ts';
import { countIntake } from '../../io/intake.ts';
import type { ConnectionOwner } from '../connection.ts';
import { exchangeBytes, headerListBytes, STREAM_BYTES } from '../footprint.ts';
import { REFUSAL_OF, unreadableRequest } from '../unreadable.ts';

/** A gRPC call whose request or response stays open for this long is a streaming one. */
const UNARY_PATIENCE = 1000;
/** How long a client that has its whole response gets to finish its request. */
const LINGER = 1000;
/** RFC 9110 §15. HTTP/1 servers do send higher ones, which HTTP/2 clients may refuse. */
const MAX_STATUS = 599;

export interface StreamConnection {
  readonly owner: ConnectionOwner;
  readonly peer: Peer;
  /** Of the bodies on all its streams. */
  readonly sentBytes: number;
  countReset(): void;
}

export class Http2Stream implements Downstream, StreamListener {
  readonly exchange: Exchange;

  private readonly stream: Stream;
  private readonly connection: StreamConnection;
  private readonly configAtStart: ConnectorConfig;
  private fault: ProtocolError | undefined = undefined;
  /** Time without progress on the request's body. */
  private readonly wait = new Stopwatch();
  /** These two are for streams that last until a sweep, which few do. */
  private stall: { since: number; sentBytes: number } | undefined = undefined;
  private openCall: Stopwatch | undefined = undefined;
  /** Only the next frame tells whether the request has a body, so it has not been dispatched. */
  private awaitsFirstFrame = false;
  private hasHead = false;
  private hasStatusInHead = false;
  /** All of the response has been handed to the stream. */
  private hasEnded = false;
  private swallowed = 0;
  /** The memory that the head and the trailers take. */
  private fieldBytes: number;

  constructor(stream: Stream, list: HeaderList, isLast: boolean, connection: StreamConnection) {
    const { owner, peer } = connection;
    this.stream = stream;
    this.connection = connection;
    this.configAtStart = owner.config;
    this.fieldBytes = headerListBytes(list);
    let head: RequestHead;
    try {
      head = readRequest(list, isLast, owner.config.maxHeaderSize);
    } catch (error) {
      if (!(error instanceof ProtocolError)) throw error;
      this.fault = error;
      head = unreadableRequest('2');
    }
    stream.expectBody(this.fault ? UNKNOWN_LENGTH : head.bodyLength);
    this.exchange = new Exchange(head, peer, this, owner, owner.dispatcher);
    const type = list.fields.find(({ kind }) => kind === Field.ContentType);
    this.exchange.isGrpc = type !== undefined && isGrpcType(type.value);
  }

  get hasUnsentResponse(): boolean {
    return this.exchange.isFinished && this.stream.hasUnsent;
  }

  get heldBytes(): number {
    return STREAM_BYTES + this.fieldBytes + exchangeBytes(this.exchange) + this.stream.heldBytes;
  }

  start(): void {
    const { exchange } = this;
    // Many clients end an empty request in a frame of its own, and many servers refuse a chunked one.
    this.awaitsFirstFrame =
      exchange.request.bodyLength === UNKNOWN_LENGTH && !exchange.isGrpc && !exchange.awaitsContinue;
    if (this.fault) this.refuseFault(this.fault);
    else if (!this.awaitsFirstFrame) exchange.start();
  }

  sweep(time: number): void {
    const { exchange, stream } = this;
    const timeout = allowance('connectionTimeout', this.configAtStart, this.connection.owner.config);
    exchange.sweep(time);
    // The client may want the response head before it sends anything.
    if (this.awaitsFirstFrame && this.wait.elapsed(time) > 0) this.startLate();
    if (this.stalledFor(time) >= timeout) {
      exchange.abort('client_stalled');
      stream.reset(ErrorCode.Internal);
    } else if (exchange.isFinished) {
      if (stream.hasUnsent) this.wait.restart();
      // RFC 9113 §8.1: a reset with NO_ERROR stops the request and leaves its response valid.
      else if (this.wait.elapsed(time) >= LINGER) stream.reset(ErrorCode.NoError);
    } else if (exchange.isGrpc && exchange.phase !== 'receiving') {
      this.watchCall(time);
    } else if (!exchange.awaitsRequestBytes) {
      this.wait.restart();
    } else if (this.wait.elapsed(time) >= timeout) {
      exchange.refuse('request_timeout');
    }
  }

  // StreamListener

  onData(chunk: Chunk): void {
    if (this.exchange.isFinished) {
      this.swallowed += chunk.length;
      if (this.swallowed > this.connection.owner.config.maxSwallowSize) this.stream.pause();
      return;
    }
    this.wait.restart();
    this.exchange.onRequestData(chunk);
    if (this.awaitsFirstFrame) this.startLate();
  }

  onEnd(list: HeaderList | undefined): void {
    const trailers = list && this.trailersOf(list);
    if (this.fault) return;
    this.exchange.onRequestEnd(trailers);
    if (!this.awaitsFirstFrame) return;
    if (!trailers) this.exchange.request.bodyLength = 0;
    this.startLate();
  }

  onDrain(): void {
    this.exchange.onClientDrain();
  }

  /** Some responses are whole at their head, while a valve or an upstream is still at work on a body that nobody gets. */
  onClose(): void {
    this.exchange.endFiltered(undefined);
  }

  onReset(): void {
    const { exchange } = this;
    if (exchange.isFinished) return;
    exchange.abort('client_closed');
    if (exchange.failure) this.connection.countReset();
  }

  /** A client that has Weir reset its streams could otherwise pass by maxResetsPerSecond. */
  onFault(detail: string): void {
    if (!this.exchange.isFinished) this.exchange.failureDetail = detail;
    this.exchange.abort('malformed_request');
    this.connection.countReset();
  }

  // Downstream

  get isCongested(): boolean {
    return this.stream.isCongested;
  }

  writeInterim({ status, fields }: ResponseHead): void {
    fields.removeKinds(Field.ContentLength);
    if (!this.hasHead) this.stream.sendInterim(status, fields);
  }

  writeHead({ status, fields }: ResponseHead): void {
    const { exchange, stream, refusal } = this;
    if (exchange.isGrpc && refusal) {
      this.failCall(refusal, fields);
      return;
    }
    this.hasHead = true;
    this.hasStatusInHead = exchange.isGrpc && fields.get('grpc-status') !== undefined;
    // These never have a body, and clients reset a stream that promises one.
    if (status === 204 || status === 205) fields.removeKinds(Field.ContentLength);
    stream.respond(status > MAX_STATUS ? 502 : status, fields);
    if (status === 205 || isBodiless(exchange.request.method, status)) this.end(undefined);
    // A head with a gRPC status is a whole response, and has to carry the end of the stream.
    else if (!this.hasStatusInHead) stream.sendSoon();
  }

  writeBody(chunk: Chunk): boolean {
    this.wait.restart();
    return this.hasEnded || chunk.length === 0 || this.stream.write(chunk);
  }

  writeEnd(trailers: Fields | undefined): void {
    // A server ends a call with a status, so a streaming one without any was ended by the drain.
    const lacksStatus = this.exchange.isGrpc && !trailers && !this.hasStatusInHead;
    if (lacksStatus && this.exchange.isEndless) this.failCall('shutdown');
    else this.end(trailers);
    this.resumeRequest();
  }

  cut(): void {
    const { refusal } = this;
    if (this.exchange.isGrpc && refusal) this.failCall(refusal);
    else if (!this.hasEnded) this.stream.reset(this.fault ? ErrorCode.Protocol : ErrorCode.Internal);
    this.resumeRequest();
  }

  pauseRequest(): void {
    if (!this.exchange.isFinished) this.stream.pause();
  }

  resumeRequest(): void {
    this.wait.restart();
    this.stream.resume();
  }

  private get refusal(): Refusal | undefined {
    const { failure } = this.exchange;
    return failure === 'client_closed' || failure === 'client_stalled' ? undefined : failure;
  }

  private trailersOf(list: HeaderList): Fields | undefined {
    const bytes = headerListBytes(list);
    this.fieldBytes += bytes;
    countIntake(bytes);
    try {
      return readTrailers(list, this.configAtStart.maxHeaderSize);
    } catch (error) {
      if (!(error instanceof ProtocolError)) throw error;
      this.refuseFault(error);
      // The request may have begun upstream, and its stream is free again.
      this.connection.countReset();
      return undefined;
    }
  }

  private startLate(): void {
    this.awaitsFirstFrame = false;
    this.exchange.start();
  }

  /** How long the response has waited for the client. Waiting for its turn on a busy connection does not count. */
  private stalledFor(time: number): number {
    const { stream } = this;
    if (!stream.hasUnsent || (this.hasStatusInHead && !this.hasEnded)) {
      this.stall = undefined;
      return 0;
    }
    const { sentBytes } = stream.sendWindow > 0 ? this.connection : stream;
    if (this.stall?.sentBytes !== sentBytes) this.stall = { since: time, sentBytes };
    return time - this.stall.since;
  }

  /** Nothing in a call's head says whether it streams, so its behaviour has to. */
  private watchCall(time: number): void {
    const { exchange } = this;
    if (exchange.isEndless) return;
    const isOpen =
      exchange.phase === 'streaming'
        ? !this.isCongested
        : exchange.phase === 'waiting' && (exchange.isLongPoll || !exchange.body.isComplete);
    this.openCall = isOpen ? (this.openCall ?? new Stopwatch()) : undefined;
    if (this.openCall && this.openCall.elapsed(time) >= UNARY_PATIENCE)
      exchange.becomeEndless(this.connection.owner.config.http2.grpcStreamGrace);
  }

  private refuseFault(fault: ProtocolError): void {
    this.fault = fault;
    this.exchange.refuse(REFUSAL_OF[fault.status], { detail: fault.message });
  }

  /** Without a head so far, the response is "trailers-only", and keeps the refusal's own `fields` as metadata. */
  private failCall(reason: Refusal, fields: Fields = new Fields()): void {
    if (this.hasEnded) return;
    fields.removeKinds(Field.ContentLength | Field.ContentType);
    if (!this.hasHead) fields.append('content-type', 'application/grpc');
    fields.set('grpc-status', String(this.exchange.grpcStatus));
    fields.set('grpc-message', `weir: ${reason}`);
    if (!this.hasHead) this.stream.respond(200, fields);
    this.end(this.hasHead ? fields : undefined);
  }

  private end(trailers: Fields | undefined): void {
    if (this.hasEnded) return;
    this.hasEnded = true;
    // RFC 9113 §8.1.1: the answer says what is wrong, and the reset is still due.
    if (this.fault instanceof MalformedMessage) this.stream.reset(ErrorCode.Protocol);
    else this.stream.end(trailers);
  }
}
