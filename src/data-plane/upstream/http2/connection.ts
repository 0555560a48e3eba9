// One HTTP/2 connection to an endpoint, shared by many requests.
//
// Invariant: no stream opens before the server's SETTINGS have come. So its limit is never exceeded,
// and a request that meets a dead or wrong server has not been sent and may go elsewhere.

import type { Socket } from 'node:net';
import { now, Stopwatch } from '../../../core/clock.ts';
import type { UpstreamConfig } from '../../../core/config/schema.ts';
import { type Dialer, onceConnected } from '../../../core/dial.ts';
import type { ConnectionError } from '../../../protocols/http2/frames.ts';
import { CLIENT_SETTINGS, Session, type SessionListener } from '../../../protocols/http2/session.ts';
import type { Stream, StreamListener } from '../../../protocols/http2/stream.ts';
import type { RequestHead } from '../../../protocols/message/message.ts';
import type { Refusal } from '../../exchange/refusals.ts';
import type { SocketListener, SocketWrapper } from '../../io/socket-wrapper.ts';
import { atTurnEnd, type TurnTask } from '../../io/turn.ts';
import { wrapSocket } from '../../io/wrap-socket.ts';
import { connectFailure } from '../channel.ts';

export interface StreamPool {
  readonly dialer: Dialer;
  /** What the latest connection could carry, and so the best guess for a connection that is still opening. */
  streamLimit: number;
  place(request: StreamRequest): void;
  onClosed(connection: SharedConnection): void;
}

/** A request that has, or waits for, a stream. */
export interface StreamRequest extends StreamListener {
  connection: SharedConnection | undefined;
  open(isReused: boolean): void;
  onConnectionLost(reason: Refusal, detail: string | undefined): void;
  sweep(time: number): void;
}

/** RFC 9113 §5.1.1: a client's stream ids are odd, have 31 bits, and are never used again. */
const MAX_STREAMS = 2 ** 30 - 1;

export class SharedConnection implements SessionListener<StreamRequest>, SocketListener, TurnTask {
  /** The server's SETTINGS have come. */
  isReady = false;

  private readonly pool: StreamPool;
  private readonly socket: Socket;
  /** Both are there from when the socket has connected. */
  private wrapper: SocketWrapper | undefined = undefined;
  private session: Session<StreamRequest> | undefined = undefined;
  /** The requests that came before it was ready. */
  private readonly waiting = new Set<StreamRequest>();
  private readonly openedAt = now();
  private readonly jitterShare = Math.random();
  private readonly idleTime = new Stopwatch();
  /** Runs from when a request was given up unanswered until any is answered. */
  private suspicion: Stopwatch | undefined = undefined;
  private secondBegan = this.openedAt;
  private streamLimit: number;
  private streamsLeft = MAX_STREAMS;
  private isDraining = false;
  private isClosed = false;

  constructor(pool: StreamPool) {
    this.pool = pool;
    this.streamLimit = pool.streamLimit;
    this.socket = pool.dialer.dial('h2');
    this.socket.on('error', (error) => {
      if (!this.isReady) this.close(connectFailure(error), error.message);
    });
    onceConnected(this.socket, () => this.onConnected());
  }

  get hasRoom(): boolean {
    return !this.isDraining && this.requestCount < this.streamLimit;
  }

  get isIdle(): boolean {
    return this.requestCount === 0;
  }

  add(request: StreamRequest): void {
    request.connection = this;
    this.isDraining ||= --this.streamsLeft === 0;
    if (this.isReady) request.open(true);
    else this.waiting.add(request);
  }

  openStream(head: RequestHead, request: StreamRequest): Stream {
    return this.session!.request(head, this.wrapper!.isEncrypted, request);
  }

  /** Call when a request has closed its stream, or wants none any more. */
  leave(request: StreamRequest): void {
    if (this.waiting.size > 0) this.waiting.delete(request);
    this.idleTime.restart();
    if (this.isDraining) this.drain();
  }

  onAnswer(): void {
    this.suspicion = undefined;
  }

  onAbandoned(): void {
    this.suspicion ??= new Stopwatch();
  }

  /** Takes no more requests, and closes after the last. */
  drain(): void {
    this.isDraining = true;
    if (!this.isIdle || this.isClosed) return;
    this.session?.goAway();
    this.close('upstream_closed');
  }

  /** `ageJitter` is how much sooner than at `maxConnectionAge` it may be given up. */
  sweep(
    time: number,
    { connectTimeout, idleTimeout, maxConnectionAge }: UpstreamConfig,
    ageJitter: number,
  ): void {
    const age = time - this.openedAt;
    if (!this.isReady) {
      if (age >= connectTimeout) this.close('upstream_connect_timeout');
      return;
    }
    for (const { listener } of [...this.session!.streams]) listener.sweep(time);
    if (time - this.secondBegan >= 1000) {
      this.secondBegan = time;
      this.session!.renewAllowance();
    }
    // A peer that vanished without a reset would otherwise swallow requests until the kernel gives up.
    const seemsDead = this.suspicion !== undefined && this.suspicion.elapsed(time) >= connectTimeout;
    const hasIdledOut = this.isIdle && this.idleTime.elapsed(time) >= idleTimeout;
    if (seemsDead || hasIdledOut || age >= maxConnectionAge - this.jitterShare * ageJitter) this.drain();
  }

  // SessionListener

  wantsFlush(): void {
    atTurnEnd(this);
  }

  onSettings(): void {
    this.streamLimit = this.pool.streamLimit = usableStreams(this.session!.peerMaxStreams);
    if (this.isReady) return;
    this.isReady = true;
    for (const request of this.waiting) {
      this.waiting.delete(request);
      if (this.session!.streams.length < this.streamLimit) request.open(false);
      else this.pool.place(request);
    }
  }

  onGoaway(): void {
    this.drain();
  }

  onError({ message }: ConnectionError): void {
    this.close('upstream_malformed', `The target does not speak valid HTTP/2: ${message}`);
  }

  // SocketListener and TurnTask

  onRead(bytes: Buffer, start: number, end: number): void {
    this.session!.feed(bytes, start, end);
  }

  onDrain(): void {
    this.session!.onDrain();
  }

  onFin(): void {
    this.close('upstream_closed');
  }

  onClose(): void {
    this.close('upstream_closed');
  }

  onTurnEnd(): void {
    this.session!.flush();
  }

  private get requestCount(): number {
    return this.waiting.size + (this.session?.streams.length ?? 0);
  }

  private onConnected(): void {
    if (this.socket.destroyed) return;
    this.wrapper = wrapSocket(this.socket, this);
    // A server that has closed may have left its GOAWAY and its last responses to be read.
    this.wrapper.ignoreWriteErrors();
    this.session = new Session(this.wrapper, this, CLIENT_SETTINGS);
    this.wrapper.resume();
  }

  private close(reason: Refusal, detail?: string): void {
    if (this.isClosed) return;
    this.isClosed = this.isDraining = true;
    this.pool.onClosed(this);
    const requests = [...this.waiting, ...(this.session?.close() ?? [])];
    this.wrapper?.flush();
    (this.wrapper ?? this.socket).destroy();
    for (const request of requests) request.onConnectionLost(reason, detail);
  }
}

/**
 * Half of what is allowed: a Node server counts a closed stream for one more turn, and at its limit
 * fails the next in a way that forbids a retry. At a limit of 0, one request is sent, and refused.
 */
function usableStreams(maxConcurrentStreams: number): number {
  return Math.max(1, Math.floor(maxConcurrentStreams / 2));
}
