// A client's HTTP/2 connection: many exchanges at once, one on each stream.
//
// Invariant: unless the client stalls or floods it with resets, or memory is short, a connection ends in two steps
// (RFC 9113 §6.8). A first GOAWAY asks for no new streams, and a round trip later a second names the last.

import type { IncomingHttpHeaders, ServerHttp2Session, ServerHttp2Stream } from 'node:http2';
import type { Socket } from 'node:net';
import { now, Stopwatch } from '../../../core/clock.ts';
import { isTls } from '../../../core/tls.ts';
import type { Exchange } from '../../exchange/exchange.ts';
import { isGrpcType } from '../../exchange/grpc.ts';
import type { Peer } from '../../exchange/peer.ts';
import { checkIntake, countIntake } from '../../io/intake.ts';
import { descriptorOf, resetSocket, transportOf } from '../../io/raw-socket.ts';
import { AGE_JITTER, type Connection, type ConnectionOwner, NOT_IDLE } from '../connection.ts';
import { SESSION_BYTES, TLS_BYTES } from '../footprint.ts';
import { openSession } from './session.ts';
import { Http2Stream, type IncomingStream } from './stream.ts';
import { Transport } from './transport.ts';

/** The second GOAWAY goes out after this long even if the client has not answered the PING. */
const MAX_ROUND_TRIP = 2000;
/** RFC 9113 §7. */
const REFUSED_STREAM = 0x7;
const ENHANCE_YOUR_CALM = 0xb;

export class Http2Connection implements Connection {
  listIndex = -1;

  private readonly socket: Socket;
  private readonly peer: Peer;
  private readonly owner: ConnectionOwner;
  private readonly transport: Transport;
  private readonly session: ServerHttp2Session;
  private readonly streams = new Set<Http2Stream>();
  private readonly idle = new Stopwatch();
  private readonly openedAt = now();
  private readonly ageFactor = 1 - AGE_JITTER * Math.random();
  private sinceNotice: Stopwatch | undefined = undefined;
  private sinceFlood: Stopwatch | undefined = undefined;
  private requests = 0;
  private resets = 0;
  private resetsSince = 0;
  private lastStreamId = 0;
  private lastBegunId = 0;
  private readsAtLastLook = 0;

  constructor(socket: Socket, owner: ConnectionOwner, peer: Peer) {
    this.socket = socket;
    this.peer = peer;
    this.owner = owner;
    this.transport = new Transport(socket, owner.memory);
    this.session = openSession(this.transport, owner.config);
    this.session.on('error', closeFollows);
    this.session.on(
      'stream',
      (stream: ServerHttp2Stream, headers: IncomingHttpHeaders, _flags: number, list?: string[]) =>
        this.onStream({ stream, headerList: list!, isGrpc: isGrpcType(headers['content-type']) }),
    );
    // Unlike a plain socket, an encrypted one can outlive its errors.
    socket.on('error', () => socket.destroy());
    // HTTP/2 has no half-close: a client that sends nothing more cannot even open its window.
    socket.on('end', () => this.abandon());
    socket.on('close', () => {
      this.abandon();
      peer.pinnedPools?.close();
      owner.onClosed(this);
    });
  }

  get hasUnsentResponse(): boolean {
    return this.socket.writableLength > 0 || [...this.streams].some((stream) => stream.hasUnsentResponse);
  }

  get heldBytes(): number {
    const { socket, transport } = this;
    if (socket.destroyed || transportOf(socket).destroyed) return 0;
    let bytes = SESSION_BYTES + (isTls(socket) ? TLS_BYTES : 0) + transport.heldBytes;
    for (const stream of this.streams) bytes += stream.heldBytes;
    return bytes + (this.isInsideHead() ? 3 * this.owner.config.maxHeaderSize : 0);
  }

  get descriptor(): number {
    return descriptorOf(this.socket);
  }

  exchanges(): Exchange[] {
    return [...this.streams].map(({ exchange }) => exchange).filter((exchange) => !exchange.isFinished);
  }

  idleFor(time: number): number {
    return this.streams.size > 0 || this.sinceNotice ? NOT_IDLE : this.idle.elapsed(time);
  }

  sweep(time: number): void {
    const { config } = this.owner;
    for (const stream of this.streams) stream.sweep(time);
    this.peer.pinnedPools?.sweep(time, config.keepAliveTimeout);
    this.transport.sweep(time, config.connectionTimeout);
    if (this.transport.isStalled(time, config.connectionTimeout)) {
      for (const exchange of this.exchanges()) exchange.abort('client_stalled');
      this.destroy();
    } else if (this.sinceFlood) {
      // A sweep later, because destroying the session drops a GOAWAY that has not left yet.
      if (this.sinceFlood.elapsed(time) > 0) this.abandon();
    } else if (this.sinceNotice) {
      if (this.sinceNotice.elapsed(time) >= MAX_ROUND_TRIP) this.closeAfterStreams();
    } else if (this.streams.size === 0) {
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
    for (const exchange of this.exchanges()) exchange.abort('out_of_memory');
    resetSocket(this.socket);
    this.session.destroy();
    this.streams.clear();
  }

  destroy(): void {
    this.socket.destroy();
  }

  /** Node tells of a head only when it is whole, and takes more than twice maxHeaderSize of one. */
  private isInsideHead(): boolean {
    if (this.readsAtLastLook !== this.transport.reads) {
      this.readsAtLastLook = this.transport.reads;
      this.lastBegunId = this.session.state.lastProcStreamID ?? 0;
    }
    return this.lastBegunId > this.lastStreamId;
  }

  private onStream(incoming: IncomingStream): void {
    const { stream } = incoming;
    stream.on('error', closeFollows);
    this.lastStreamId = stream.id ?? this.lastStreamId;
    if (stream.closed || stream.destroyed || this.sinceFlood) {
      stream.close(ENHANCE_YOUR_CALM);
      stream.resume();
      this.countReset();
      return;
    }
    // The transport holds input back now, but this had passed it already. The client may safely send it again.
    if (this.owner.memory.isExhausted) {
      stream.close(REFUSED_STREAM);
      stream.resume();
      return;
    }
    const served = new Http2Stream(incoming, this.peer, this.owner);
    this.streams.add(served);
    stream.on('close', () => this.onStreamClosed(served));
    this.requests++;
    if (this.hasServedEnough(served.exchange.startedAt)) this.retire();
    served.start();
    // Compression lets a few bytes of input stand for a large head.
    countIntake(served.heldBytes);
    checkIntake();
  }

  private onStreamClosed(stream: Http2Stream): void {
    this.streams.delete(stream);
    this.idle.restart();
    // A gRPC refusal is whole at its head, while a valve may still be at work on a body that nobody gets.
    if (stream.hasEnded) stream.exchange.endFiltered(undefined);
    if (stream.exchange.isFinished) return;
    stream.exchange.abort('client_closed');
    if (stream.exchange.failure) this.countReset();
  }

  /** A reset frees its stream at once, so maxConcurrentStreams alone would not bound the work begun. */
  private countReset(): void {
    const time = now();
    if (time - this.resetsSince >= 1000) {
      this.resetsSince = time;
      this.resets = 0;
    }
    if (++this.resets <= this.owner.config.http2.maxResetsPerSecond || this.sinceFlood) return;
    this.sinceFlood = new Stopwatch();
    if (!this.session.destroyed) this.session.goaway(ENHANCE_YOUR_CALM);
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
    if (this.sinceNotice) return;
    this.sinceNotice = new Stopwatch();
    if (this.session.closed || this.session.destroyed) return;
    this.transport.sendShutdownNotice();
    // The answer comes after every stream that the client opened before it read the notice.
    this.session.ping(() => setImmediate(() => this.closeAfterStreams()));
  }

  private closeAfterStreams(): void {
    this.session.close();
    // A head that never ends is a stream to Node, which would wait for it for ever.
    if (this.streams.size === 0 && this.idle.elapsed(now()) >= MAX_ROUND_TRIP) this.abandon();
  }

  private abandon(): void {
    for (const exchange of this.exchanges()) exchange.abort('client_closed');
    this.session.destroy();
    if (this.socket.destroyed) this.transport.destroy();
  }
}

/** An error needs no handling of its own, but without a listener it would be thrown. */
function closeFollows(): void {}
