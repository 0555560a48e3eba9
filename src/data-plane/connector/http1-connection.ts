// A client's HTTP/1 connection: one exchange at a time, pipelined requests in order.
//
// Invariant: the next request is parsed only when the last exchange has finished and its response
// has left, so a client that sends without reading costs a bounded amount of memory.

import type { Socket } from 'node:net';
import { allowance, now, Stopwatch } from '../../core/clock.ts';
import type { ConnectorConfig } from '../../core/config/schema.ts';
import type { ProtocolError } from '../../protocols/http1/grammar.ts';
import type { ParserListener } from '../../protocols/http1/message-parser.ts';
import { MessageWriter } from '../../protocols/http1/writer.ts';
import { ByteStore } from '../../protocols/message/byte-store.ts';
import type { Fields } from '../../protocols/message/fields.ts';
import {
  type Chunk,
  type RequestHead,
  type ResponseHead,
  UNKNOWN_LENGTH,
} from '../../protocols/message/message.ts';
import { Exchange } from '../exchange/exchange.ts';
import { Peer } from '../exchange/peer.ts';
import type { Refusal } from '../exchange/refusals.ts';
import type { Downstream } from '../exchange/roles.ts';
import type { TcpHandle } from '../io/raw-socket.ts';
import type { SocketListener, SocketWrapper } from '../io/socket-wrapper.ts';
import { atTurnEnd, type TurnTask } from '../io/turn.ts';
import { wrapSocket } from '../io/wrap-socket.ts';
import { AGE_JITTER, type Connection, type ConnectionOwner, NOT_IDLE } from './connection.ts';
import { CONNECTION_BYTES, exchangeBytes, TLS_BYTES, trailerBytes, WeighedParser } from './footprint.ts';
import { Linger } from './linger.ts';
import { REFUSAL_OF, unreadableRequest } from './unreadable.ts';

/** Reading stops once this much pipelined input waits. Until then, a client that leaves is noticed. */
const MAX_BACKLOG = 4096;

export class Http1Connection
  implements Connection, Downstream, ParserListener<RequestHead>, SocketListener, TurnTask
{
  listIndex = -1;

  private readonly owner: ConnectionOwner;
  private readonly peer: Peer;
  private readonly wrapper: SocketWrapper;
  private readonly writer: MessageWriter;
  private parser: WeighedParser = new WeighedParser(this, 0);
  private readonly backlog = new ByteStore();
  /** Time without progress from the client. Bytes of a head are no progress: the whole head has one deadline. */
  private readonly wait = new Stopwatch();
  private readonly openedAt = now();
  private readonly ageFactor = 1 - AGE_JITTER * Math.random();

  /** As it was when the latest request began. */
  private configAtStart: ConnectorConfig;
  private exchange: Exchange | undefined = undefined;
  private unstarted: Exchange | undefined = undefined;
  private linger: Linger | undefined = undefined;
  private requests = 0;
  private swallowed = 0;
  /** The memory that the latest request's head and trailers take. */
  private fieldBytes = 0;
  private keepAlive = true;
  private endsByClosing = false;
  private hasClientFinished = false;
  private wasKeptForSignIn = false;
  /** RFC 9112 §9.6: after a GET that asks to close, the client may send nothing. */
  private hasSaidAll = false;

  /** A socket comes with its peer, and a bare handle is asked for it. */
  constructor(accepted: TcpHandle | Socket, owner: ConnectionOwner, peer?: Peer) {
    this.owner = owner;
    this.configAtStart = owner.config;
    this.wrapper = wrapSocket(accepted, this);
    this.peer = peer ?? new Peer(this.wrapper.remoteAddress() ?? 'unknown', 'http', accepted as TcpHandle);
    this.writer = new MessageWriter(this.wrapper);
    this.wrapper.resume();
  }

  // Connection

  get hasUnsentResponse(): boolean {
    return this.wrapper.waitingSince !== 0;
  }

  get heldBytes(): number {
    const { wrapper, exchange } = this;
    if (wrapper.isDestroyed) return 0;
    const own = (wrapper.isEncrypted ? TLS_BYTES : CONNECTION_BYTES) + wrapper.heldBytes;
    const input = this.parser.heldBytes + this.backlog.capacity;
    return own + input + (exchange ? this.fieldBytes + exchangeBytes(exchange) : 0);
  }

  get descriptor(): number {
    return this.wrapper.descriptor;
  }

  exchanges(): Exchange[] {
    return this.exchange ? [this.exchange] : [];
  }

  idleFor(time: number): number {
    const isBusy = this.exchange || this.linger || this.wrapper.waitingSince !== 0 || this.backlog.length > 0;
    return isBusy || this.parser.isInsideHead || this.parser.isInsideBody
      ? NOT_IDLE
      : this.wait.elapsed(time);
  }

  sweep(time: number): void {
    const { config } = this.owner;
    const stallTimeout = allowance('connectionTimeout', this.configAtStart, config);
    this.exchange?.sweep(time);
    this.peer.pinnedPools?.sweep(time, config.keepAliveTimeout);
    if (this.linger) {
      this.linger.sweep(time, stallTimeout);
    } else if (this.wrapper.waitingSince !== 0) {
      if (time - this.wrapper.waitingSince < stallTimeout) return;
      this.exchange?.abort('client_stalled');
      this.wrapper.reset();
    } else if (this.exchange && !this.exchange.awaitsRequestBytes) {
      this.wait.restart();
    } else if (this.parser.isInsideHead || this.parser.isInsideBody) {
      if (this.wait.elapsed(time) >= stallTimeout) this.refuse('request_timeout');
    } else if (
      this.wait.elapsed(time) >= (this.requests > 0 ? config.keepAliveTimeout : config.connectionTimeout)
    ) {
      this.closeIdle();
    }
  }

  closeIdle(): void {
    // RFC 8446 §6.1: TLS says goodbye first.
    if (this.wrapper.isEncrypted) this.wrapper.end();
    this.destroy();
  }

  shed(hasQueued: boolean): void {
    const { exchange, wrapper } = this;
    const isUnanswered = exchange ? exchange.status === 0 : this.parser.isInsideHead;
    if (isUnanswered && !this.linger && wrapper.waitingSince === 0) {
      this.refuse('out_of_memory');
    } else if (!hasQueued && this.idleFor(now()) !== NOT_IDLE) {
      this.closeIdle();
    } else {
      // After a plain close the kernel would keep the unsent bytes.
      wrapper.reset();
      exchange?.abort('out_of_memory');
    }
    // The connection itself lasts until its answer has been read, or until the end of the turn.
    this.parser = new WeighedParser(this, 0);
    this.backlog.take();
  }

  destroy(): void {
    this.wrapper.flush();
    this.wrapper.destroy();
  }

  // ParserListener

  onHead(head: RequestHead, keepAlive: boolean): void {
    this.requests++;
    this.swallowed = 0;
    this.fieldBytes = this.parser.headBytes;
    this.keepAlive = keepAlive;
    this.hasSaidAll = !keepAlive && head.method === 'GET' && head.bodyLength === 0 && !head.upgrade;
    this.wait.restart();
    this.exchange = this.unstarted = this.openExchange(head);
  }

  onBody(chunk: Chunk): void {
    this.wait.restart();
    if (this.exchange) {
      this.exchange.onRequestData(chunk);
      return;
    }
    this.swallowed += chunk.length;
    if (this.swallowed > this.owner.config.maxSwallowSize) this.close();
  }

  onEnd(trailers: Fields | undefined): void {
    if (trailers) this.fieldBytes += trailerBytes(trailers);
    this.exchange?.onRequestEnd(trailers);
  }

  onError({ status, message }: ProtocolError): void {
    this.refuse(REFUSAL_OF[status], message);
  }

  // Downstream

  get isCongested(): boolean {
    return this.wrapper.isCongested;
  }

  writeInterim(head: ResponseHead): void {
    // RFC 9110 §15.2: an HTTP/1.0 client would take it for the answer.
    if (this.exchange!.request.version === '1.1') this.writer.responseHead(head, '', false);
  }

  writeHead(head: ResponseHead): void {
    const exchange = this.exchange!;
    const isHttp10 = exchange.request.version === '1.0';
    this.endsByClosing = isHttp10 && head.bodyLength === UNKNOWN_LENGTH;
    this.keepAlive &&= !this.endsByClosing && this.mayServeAnother(exchange);
    if (exchange.isTunnel) {
      this.writer.responseHead(head, '', false);
      this.parser.startTunnel();
      atTurnEnd(this);
      return;
    }
    const connectionLine = !this.keepAlive
      ? 'Connection: close\r\n'
      : isHttp10
        ? 'Connection: keep-alive\r\n'
        : '';
    this.writer.responseHead(head, connectionLine, !isHttp10);
  }

  writeBody(chunk: Chunk): boolean {
    this.wait.restart();
    return this.writer.body(chunk);
  }

  writeEnd(trailers: Fields | undefined): void {
    this.writer.end(trailers);
    this.exchange = undefined;
    this.wait.restart();
    if (!this.keepAlive) this.close();
    else if (this.backlog.length > 0 || this.hasClientFinished || this.wrapper.isPaused) atTurnEnd(this);
  }

  writeFin(): void {
    this.endsByClosing = true;
    this.wrapper.end();
  }

  cut(): void {
    const hasBegun = this.exchange!.status !== 0;
    this.exchange = undefined;
    if (this.wrapper.isDestroyed) return;
    // Where a FIN would mark the end of the body, only a reset says that it is incomplete.
    if (hasBegun && this.endsByClosing) this.wrapper.reset();
    else this.close();
  }

  pauseRequest(): void {
    this.wrapper.pause();
  }

  resumeRequest(): void {
    this.wait.restart();
    this.wrapper.resume();
  }

  // SocketListener and TurnTask

  onDrain(): void {
    this.wait.restart();
    if (this.exchange) this.exchange.onClientDrain();
    else atTurnEnd(this);
  }

  /** Goes on with input that had to wait. */
  onTurnEnd(): void {
    if (!this.wantsInput) return;
    if (!this.exchange?.body.isPaused) this.wrapper.resume();
    const bytes = this.backlog.take();
    this.consume(bytes, 0, bytes.length);
    if (this.hasClientFinished) this.onFin();
  }

  private get wantsInput(): boolean {
    if (this.linger || this.wrapper.isDestroyed) return false;
    return this.parser.isInsideBody || (!this.exchange && !this.wrapper.isCongested);
  }

  /** Also takes the bytes that were read to tell the protocol. */
  onRead(bytes: Buffer, start: number, end: number): void {
    if (this.linger) this.linger.discard(end - start);
    else if (this.backlog.length > 0) this.postpone(bytes.subarray(start, end));
    else this.consume(bytes, start, end);
  }

  private consume(bytes: Buffer, start: number, end: number): void {
    const { parser } = this;
    let offset = start;
    while (offset < end && this.wantsInput) {
      if (!parser.isInsideHead && !parser.isInsideBody) this.beginRequest();
      const from = offset;
      offset = parser.feed(bytes, from, end);
      parser.count(offset - from);
      if (offset < end) this.hasSaidAll = false;
      // Only now, so that a fault in the body bytes that came with the head stops the request here.
      const { unstarted } = this;
      this.unstarted = undefined;
      unstarted?.start();
    }
    if (offset < end && !this.linger) this.postpone(bytes.subarray(offset, end));
  }

  private beginRequest(): void {
    // The first request's deadline runs from the connection's admission, a later one's from its first byte.
    if (this.requests > 0) this.wait.restart();
    this.configAtStart = this.owner.config;
    this.parser.maxHeadSize = this.configAtStart.maxHeaderSize;
  }

  private postpone(bytes: Buffer): void {
    this.hasSaidAll = false;
    this.backlog.append(bytes);
    if (this.backlog.length >= MAX_BACKLOG) this.wrapper.pause();
  }

  onFin(): void {
    this.hasClientFinished = true;
    if (this.backlog.length === 0 && !this.linger) this.parser.finish();
    if (this.exchange) this.exchange.onClientFin();
    else if (this.backlog.length === 0) this.close();
  }

  onClose(): void {
    this.exchange?.abort('client_closed');
    this.peer.pinnedPools?.close();
    this.owner.onClosed(this);
  }

  private mayServeAnother(exchange: Exchange): boolean {
    const { config, wantsConnectionsBack } = this.owner;
    // The client may now send the rest of its body or not, so the next byte could be either.
    const isBodyInDoubt = !exchange.body.isComplete && (exchange.awaitsContinue || exchange.status >= 300);
    if (isBodyInDoubt || exchange.isTunnel) return false;
    const hasServedEnough =
      wantsConnectionsBack ||
      this.requests >= config.maxKeepAliveRequests ||
      exchange.startedAt - this.openedAt >= config.maxConnectionAge * this.ageFactor;
    if (!hasServedEnough) return true;
    // The answer to NTLM's challenge counts only on this connection, so it gets one request more.
    if (exchange.status !== 401 || !this.peer.pinnedPools || this.wasKeptForSignIn) return false;
    this.wasKeptForSignIn = true;
    return true;
  }

  /** Answers input that cannot be served, and closes. */
  private refuse(reason: Refusal, detail?: string): void {
    this.keepAlive = false;
    const wasAnswered = !this.exchange && this.parser.isInsideBody;
    if (wasAnswered) {
      this.close();
      return;
    }
    this.exchange ??= this.openExchange(unreadableRequest('1.1'));
    this.exchange.refuse(reason, { detail });
  }

  private openExchange(head: RequestHead): Exchange {
    return new Exchange(head, this.peer, this, this.owner, this.owner.dispatcher);
  }

  private close(): void {
    if (this.linger) return;
    if (this.hasSaidAll) this.wrapper.close();
    else this.wrapper.end();
    this.linger = new Linger(this.wrapper, this.owner.config.maxSwallowSize - this.swallowed);
  }
}
