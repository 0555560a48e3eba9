// A client's HTTP/2 connection: many exchanges at once, one on each stream.
//
// Invariant: unless the client stalls or breaks a rule, or memory is short, a connection ends in two steps
// (RFC 9113 §6.8). A first GOAWAY asks for no new streams, and a round trip later a second names the last.

import type { Socket } from 'node:net';
import { now, Stopwatch } from '../../../core/clock.ts';
import { ConnectionError, ErrorCode, INITIAL_WINDOW } from '../../../protocols/http2/frames.ts';
import type { HeaderList } from '../../../protocols/http2/hpack/decoder.ts';
import { Session, type SessionListener } from '../../../protocols/http2/session.ts';
import type { Stream } from '../../../protocols/http2/stream.ts';
import type { Exchange, Failure } from '../../exchange/exchange.ts';
import type { Peer } from '../../exchange/peer.ts';
import { checkIntake, countIntake } from '../../io/intake.ts';
import type { SocketListener, SocketWrapper } from '../../io/socket-wrapper.ts';
import { atTurnEnd, type TurnTask } from '../../io/turn.ts';
import { wrapSocket } from '../../io/wrap-socket.ts';
import { AGE_JITTER, type Connection, type ConnectionOwner, NOT_IDLE } from '../connection.ts';
import { SESSION_BYTES, TLS_BYTES } from '../footprint.ts';
import { Linger } from '../linger.ts';
import { Http2Stream, type StreamConnection } from './stream.ts';

/** The second GOAWAY goes out after this long even if the client has not answered the PING. */
const MAX_ROUND_TRIP = 2000;
/** What a client may still send after the end: acknowledgements, and data within its windows. */
const MAX_LATE_BYTES = 2 * 1024 ** 2;
/** So much of responses may not fit a client's buffer, and then waits in the kernel here. */
const BULK = 64 * 1024;
/** A head that exceeds twice maxHeaderSize by this much ends the connection. A smaller one gets a 431. */
const HEAD_MARGIN = 16 * 1024;

export class Http2Connection
  implements Connection, StreamConnection, SessionListener<Http2Stream>, SocketListener, TurnTask
{
  listIndex = -1;
  readonly owner: ConnectionOwner;
  readonly peer: Peer;

  private readonly wrapper: SocketWrapper;
  private readonly session: Session<Http2Stream>;
  private readonly idle = new Stopwatch();
  private readonly sinceWarning = new Stopwatch();
  private readonly openedAt = now();
  private readonly ageFactor = 1 - AGE_JITTER * Math.random();
  /** Which GOAWAY has been sent: none, the first or the second. */
  private state: 'open' | 'warned' | 'closing' = 'open';
  private linger: Linger | undefined = undefined;
  private requests = 0;
  private resets = 0;
  private sentBeforeBulk = 0;
  private bulkSentAt = -Infinity;
  private secondBegan = this.openedAt;

  constructor(socket: Socket, owner: ConnectionOwner, peer: Peer) {
    const { maxHeaderSize, http2 } = owner.config;
    this.owner = owner;
    this.peer = peer;
    this.wrapper = wrapSocket(socket, this);
    this.session = new Session(this.wrapper, this, {
      role: 'server',
      maxStreams: http2.maxConcurrentStreams,
      maxListSize: 2 * maxHeaderSize + HEAD_MARGIN,
      streamWindow: INITIAL_WINDOW,
    });
    this.wrapper.resume();
  }

  // Connection

  get hasUnsentResponse(): boolean {
    return this.wrapper.waitingSince !== 0 || this.streams().some((stream) => stream.hasUnsentResponse);
  }

  get heldBytes(): number {
    const { wrapper, session } = this;
    if (wrapper.isDestroyed) return 0;
    let bytes = SESSION_BYTES + (wrapper.isEncrypted ? TLS_BYTES : 0) + wrapper.heldBytes + session.heldBytes;
    for (const { listener } of session.streams) bytes += listener.heldBytes;
    return bytes;
  }

  get descriptor(): number {
    return this.wrapper.descriptor;
  }

  exchanges(): Exchange[] {
    return this.streams()
      .map(({ exchange }) => exchange)
      .filter((exchange) => !exchange.isFinished);
  }

  idleFor(time: number): number {
    const isBusy =
      this.session.streams.length > 0 || this.state !== 'open' || this.wrapper.waitingSince !== 0;
    return isBusy ? NOT_IDLE : this.idle.elapsed(time);
  }

  sweep(time: number): void {
    const { config } = this.owner;
    const { session, wrapper } = this;
    if (session.streams.length > 0) this.idle.restart();
    for (const stream of this.streams()) stream.sweep(time);
    this.peer.pinnedPools?.sweep(time, config.keepAliveTimeout);
    if (session.sentBytes - this.sentBeforeBulk >= BULK) {
      this.sentBeforeBulk = session.sentBytes;
      this.bulkSentAt = time;
    }
    if (time - this.secondBegan >= 1000) {
      this.secondBegan = time;
      this.resets = 0;
      session.renewAllowance();
    }
    if (wrapper.waitingSince !== 0 && time - wrapper.waitingSince >= config.connectionTimeout) {
      this.abandon('client_stalled');
      wrapper.reset();
    } else if (this.linger) {
      // A client that still reads sends window updates, at which a closed socket would drop what it has left.
      const mayStillRead = wrapper.waitingSince !== 0 || time - this.bulkSentAt < config.connectionTimeout;
      if (!mayStillRead) this.linger.sweep(time, config.connectionTimeout);
    } else if (this.state === 'closing') {
      this.closeIfDone();
    } else if (this.state === 'warned') {
      if (this.sinceWarning.elapsed(time) >= MAX_ROUND_TRIP) this.closeAfterStreams();
    } else if (session.streams.length === 0) {
      const timeout = this.requests > 0 ? config.keepAliveTimeout : config.connectionTimeout;
      if (this.idle.elapsed(time) >= timeout) this.retire();
    } else if (this.hasServedEnough(time) && this.exchanges().length > 0) {
      // Only ahead of a response. An idle client may be about to send a request, which its own
      // library fails if a GOAWAY comes first.
      this.retire();
    }
  }

  closeIdle(): void {
    this.retire();
  }

  /** Without a 503, since the streams would keep their memory until the client had taken it. */
  shed(): void {
    this.abandon('out_of_memory');
    this.wrapper.reset();
  }

  destroy(): void {
    this.session.flush();
    this.wrapper.flush();
    this.wrapper.destroy();
  }

  // StreamConnection

  get sentBytes(): number {
    return this.session.sentBytes;
  }

  /** A reset frees its stream at once, so maxConcurrentStreams alone would not bound the work begun. */
  countReset(): void {
    if (++this.resets > this.owner.config.http2.maxResetsPerSecond)
      this.session.fail(new ConnectionError('Too many streams were reset.', ErrorCode.EnhanceYourCalm));
  }

  // SessionListener

  wantsFlush(): void {
    atTurnEnd(this);
  }

  onRequest(stream: Stream<Http2Stream>, list: HeaderList, isLast: boolean): void {
    // The client may safely send it again.
    if (this.owner.memory.isExhausted) {
      stream.reset(ErrorCode.RefusedStream);
      return;
    }
    const served = new Http2Stream(stream, list, isLast, this);
    stream.listener = served;
    this.requests++;
    this.idle.restart();
    if (this.hasServedEnough(served.exchange.startedAt)) this.retire();
    served.start();
    // Compression lets a few bytes of input stand for a large head.
    countIntake(list.size > HEAD_MARGIN ? served.heldBytes : list.size);
    checkIntake();
  }

  onPong(): void {
    // Not at once, since a client may put its answer ahead of requests that it had queued.
    if (this.state === 'warned') atTurnEnd({ onTurnEnd: () => this.closeAfterStreams() });
  }

  onGoaway(): void {
    this.closeAfterStreams();
  }

  onError(): void {
    this.close();
  }

  // SocketListener and TurnTask

  /** Also takes the bytes that were read to tell the protocol. */
  onRead(bytes: Buffer, start: number, end: number): void {
    if (this.linger) this.linger.discard(end - start);
    else this.session.feed(bytes, start, end);
  }

  onDrain(): void {
    this.session.onDrain();
  }

  /** HTTP/2 has no half-close: a client that sends nothing more cannot even open its window. */
  onFin(): void {
    this.session.flush();
    this.close();
  }

  onClose(): void {
    this.abandon('client_closed');
    this.peer.pinnedPools?.close();
    this.owner.onClosed(this);
  }

  onTurnEnd(): void {
    this.session.flush();
    this.closeIfDone();
  }

  private streams(): Http2Stream[] {
    return this.session.streams.map(({ listener }) => listener);
  }

  private hasServedEnough(time: number): boolean {
    const { config, wantsConnectionsBack } = this.owner;
    return (
      wantsConnectionsBack ||
      this.requests >= config.maxKeepAliveRequests ||
      time - this.openedAt >= config.maxConnectionAge * this.ageFactor
    );
  }

  private retire(): void {
    if (this.state !== 'open') return;
    this.state = 'warned';
    this.session.warnOfGoaway();
  }

  private closeAfterStreams(): void {
    if (this.state === 'closing') return;
    this.state = 'closing';
    this.session.goAway();
    atTurnEnd(this);
  }

  private closeIfDone(): void {
    if (this.state === 'closing' && this.session.streams.length === 0) this.close();
  }

  private close(): void {
    if (this.linger) return;
    this.abandon('client_closed');
    this.wrapper.end();
    this.linger = new Linger(this.wrapper, MAX_LATE_BYTES);
  }

  private abandon(failure: Failure): void {
    this.state = 'closing';
    for (const { exchange } of this.session.close()) exchange.abort(failure);
  }
}
