// One HTTP/2 connection to an endpoint, shared by many requests.
//
// Invariant: no stream opens before the server's SETTINGS have come. So its limit is never exceeded,
// and a request that meets a dead or wrong server has not been sent and may go elsewhere.

import type { ClientHttp2Session } from 'node:http2';
import type { Socket } from 'node:net';
import { now, Stopwatch } from '../../../core/clock.ts';
import type { UpstreamConfig } from '../../../core/config/schema.ts';
import type { Dialer } from '../../../core/dial.ts';
import { connectHttp2 } from '../../../core/http2-client.ts';
import type { Refusal } from '../../exchange/refusals.ts';
import { connectFailure } from '../channel.ts';

export interface SessionPool {
  readonly dialer: Dialer;
  /** What the latest connection could carry, and so the best guess for a connection that is still opening. */
  streamLimit: number;
  place(request: SessionRequest): void;
  onClosed(session: Session): void;
}

/** A request that has, or waits for, a stream. */
export interface SessionRequest {
  session: Session | undefined;
  open(connection: ClientHttp2Session, isReused: boolean): void;
  fail(reason: Refusal, more: { detail: string | undefined }): void;
}

/** RFC 9113 §5.1.1: a client's stream ids are odd, have 31 bits, and are never used again. */
const MAX_STREAMS = 2 ** 30 - 1;

export class Session {
  /** The server has said that it ignores streams with a higher id (RFC 9113 §6.8). */
  lastStreamId = Infinity;
  /** The server's SETTINGS have come. */
  isReady = false;

  private readonly pool: SessionPool;
  private readonly socket: Socket;
  private readonly requests = new Set<SessionRequest>();
  private readonly openedAt = now();
  private readonly jitterShare = Math.random();
  private readonly idleTime = new Stopwatch();
  /** Runs from when a request was given up unanswered until any is answered. */
  private suspicion: Stopwatch | undefined = undefined;
  private connection: ClientHttp2Session | undefined = undefined;
  private streamLimit: number;
  private streamsLeft = MAX_STREAMS;
  private isDraining = false;
  private isClosed = false;

  constructor(pool: SessionPool) {
    this.pool = pool;
    this.streamLimit = pool.streamLimit;
    this.socket = pool.dialer.dial('h2');
    this.socket.on('error', (error) => this.onError(error));
    connectHttp2(this.socket, (connection) => {
      this.connection = connection
        .on('remoteSettings', ({ maxConcurrentStreams }) => this.onSettings(maxConcurrentStreams!))
        .on('goaway', (_code, lastStreamId) => this.onGoaway(lastStreamId))
        .on('error', (error) => this.onError(error))
        .on('close', () => this.onLost('upstream_closed'));
    });
  }

  get hasRoom(): boolean {
    return !this.isDraining && !this.isLost && this.requests.size < this.streamLimit;
  }

  /** True some time before Node announces the close. */
  get isLost(): boolean {
    return this.connection?.destroyed === true;
  }

  get isIdle(): boolean {
    return this.requests.size === 0;
  }

  add(request: SessionRequest): void {
    request.session = this;
    this.requests.add(request);
    if (--this.streamsLeft === 0) this.drain();
    if (this.isReady) request.open(this.connection!, true);
  }

  leave(request: SessionRequest): void {
    if (!this.requests.delete(request) || !this.isIdle) return;
    this.idleTime.restart();
    if (this.isDraining) this.close();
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
    if (this.isIdle) this.close();
  }

  /** `ageJitter` is how much sooner than at `maxConnectionAge` it may be given up. */
  sweep(
    time: number,
    { connectTimeout, idleTimeout, maxConnectionAge }: UpstreamConfig,
    ageJitter: number,
  ): void {
    const age = time - this.openedAt;
    if (!this.isReady) {
      if (age >= connectTimeout) this.onLost('upstream_connect_timeout');
      return;
    }
    // A peer that vanished without a reset would otherwise swallow requests until the kernel gives up.
    const seemsDead = this.suspicion !== undefined && this.suspicion.elapsed(time) >= connectTimeout;
    const hasIdledOut = this.isIdle && this.idleTime.elapsed(time) >= idleTimeout;
    if (seemsDead || hasIdledOut || age >= maxConnectionAge - this.jitterShare * ageJitter) this.drain();
  }

  private onSettings(maxConcurrentStreams: number): void {
    this.streamLimit = this.pool.streamLimit = usableStreams(maxConcurrentStreams);
    if (this.isReady || this.isClosed) return;
    this.isReady = true;
    const waiting = [...this.requests];
    const surplus = waiting.splice(this.streamLimit);
    for (const request of surplus) {
      this.requests.delete(request);
      this.pool.place(request);
    }
    for (const request of waiting) {
      if (this.requests.has(request)) request.open(this.connection!, false);
    }
  }

  private onGoaway(lastStreamId: number): void {
    this.lastStreamId = lastStreamId;
    this.drain();
  }

  /** Node passes a session's errors on to its socket, and the other way round. */
  private onError(error: NodeJS.ErrnoException): void {
    if (!error.code?.startsWith('ERR_HTTP2_')) this.onLost(connectFailure(error), error.message);
    else this.onLost('upstream_malformed', `The target does not speak valid HTTP/2: ${error.message}`);
  }

  /** Requests that have a stream learn of the loss from it, after whatever it still holds. */
  private onLost(reason: Refusal, detail?: string): void {
    this.close();
    if (!this.isReady) for (const request of [...this.requests]) request.fail(reason, { detail });
  }

  private close(): void {
    if (this.isClosed) return;
    this.isClosed = this.isDraining = true;
    this.pool.onClosed(this);
    // This may be a call from inside nghttp2, which has to finish its read first.
    setImmediate(() => {
      this.connection?.destroy();
      // After a turn for the GOAWAY to leave. Node would wait for the server's FIN, however long.
      setImmediate(() => this.socket.destroy());
    });
  }
}

/**
 * Half of what is allowed: a Node server counts a closed stream for one more turn, and at its limit
 * fails the next in a way that forbids a retry. At a limit of 0, one request waits for it to rise.
 */
function usableStreams(maxConcurrentStreams: number): number {
  return Math.max(1, Math.floor(maxConcurrentStreams / 2));
}
