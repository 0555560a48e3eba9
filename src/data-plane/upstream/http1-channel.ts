// A connection to an endpoint that carries one HTTP/1.1 request at a time.
//
// Invariant: it goes back to the pool only when the request was written whole, the response was
// read whole, and not one byte more came. Any byte that nobody asked for ends the connection.

import type { Socket } from 'node:net';
import { now, Stopwatch } from '../../core/clock.ts';
import { onceConnected } from '../../core/dial.ts';
import type { ProtocolError } from '../../protocols/http1/grammar.ts';
import { type ResponseListener, ResponseParser } from '../../protocols/http1/response-parser.ts';
import { MessageWriter } from '../../protocols/http1/writer.ts';
import type { Fields } from '../../protocols/message/fields.ts';
import type { Chunk, RequestHead, ResponseHead } from '../../protocols/message/message.ts';
import type { Refusal } from '../exchange/refusals.ts';
import { wasReset } from '../io/descriptor.ts';
import type { SocketListener, SocketWrapper } from '../io/socket-wrapper.ts';
import { wrapSocket } from '../io/wrap-socket.ts';
import type { ChannelListener, ChannelPool, PooledChannel } from './channel.ts';
import { connectFailure } from './channel.ts';

/** How long an upstream gets to take the last bytes of a tunnel that both sides have ended. */
const LAST_BYTES_TIMEOUT = 20_000;

export class Http1Channel implements PooledChannel, ResponseListener, SocketListener {
  private readonly openedAt = now();
  private readonly jitterShare = Math.random();
  private readonly idleTime = new Stopwatch();
  private readonly pool: ChannelPool;
  private readonly socket: Socket;
  /** Both are there from when the socket has connected and handed its connection over. */
  private wrapper!: SocketWrapper;
  private writer!: MessageWriter;
  private readonly parser: ResponseParser = new ResponseParser(this, 0);
  private listener: ChannelListener | undefined = undefined;
  private state: 'connecting' | 'sending' | 'sent' | 'tunnel' | 'idle' | 'closed' = 'connecting';
  /** Which side of a tunnel was the first to send its FIN. */
  private halfClosedBy: 'client' | 'upstream' | undefined = undefined;
  private closeTimer: NodeJS.Timeout | undefined = undefined;
  private isReused = false;
  private sendsAtStart = 0;
  private hasAnswered = false;
  private status = 0;
  private keepAlive = false;
  /** How long the server says that it keeps an idle connection, less a margin. */
  private hintedIdleTimeout = Infinity;

  constructor(pool: ChannelPool) {
    this.pool = pool;
    this.socket = pool.dialer.dial('http/1.1');
    this.socket.on('error', (error) => {
      if (this.state === 'connecting') this.fail(connectFailure(error), error.message);
    });
    onceConnected(this.socket, () => this.onConnected());
  }

  get isTooOld(): boolean {
    return this.openedAt < this.pool.bornBefore + this.jitterShare * this.pool.ageJitter;
  }

  hasIdledOut(time: number, idleTimeout: number): boolean {
    return this.idleTime.elapsed(time) >= Math.min(idleTimeout, this.hintedIdleTimeout);
  }

  /** Joins the pool once connected, without a request. */
  keepAsSpare(): this {
    onceConnected(this.socket, () => this.becomeIdle());
    return this;
  }

  start(request: RequestHead, maxHeadSize: number, listener: ChannelListener): void {
    this.listener = listener;
    this.hasAnswered = false;
    this.parser.maxHeadSize = maxHeadSize;
    this.parser.expectAnswerTo(request);
    if (this.state === 'connecting') onceConnected(this.socket, () => this.sendHead(request));
    else this.sendHead(request);
  }

  write(chunk: Chunk): boolean {
    // After its FIN nothing more is read from the upstream, so only this shows that it has gone altogether.
    if (this.halfClosedBy && wasReset(this.wrapper.descriptor)) this.wrapper.destroy();
    return this.writer.body(chunk);
  }

  end(trailers: Fields | undefined): void {
    if (this.state === 'tunnel') {
      this.wrapper.end();
      this.onHalfClose('client');
    } else if (this.state === 'sending') {
      this.writer.end(trailers);
      this.state = 'sent';
    }
  }

  pause(): void {
    this.wrapper.pause();
  }

  resume(): void {
    if (this.wrapper?.isPaused) this.wrapper.resume();
  }

  cancel(): void {
    if (this.state === 'closed') return;
    this.state = 'closed';
    this.listener = undefined;
    clearTimeout(this.closeTimer);
    (this.wrapper ?? this.socket).destroy();
    this.pool.onClosed(this);
  }

  onDrain(): void {
    this.listener?.onUpstreamDrain();
  }

  onInterim(head: ResponseHead): void {
    this.listener?.onInterim(head);
  }

  onHead(head: ResponseHead, keepAlive: boolean): void {
    if (this.hintedIdleTimeout === Infinity)
      this.hintedIdleTimeout = idleTimeoutFrom(this.parser.keepAliveHint);
    this.status = head.status;
    this.keepAlive = keepAlive && this.hintedIdleTimeout > 0;
    if (head.status === 101) {
      this.state = 'tunnel';
      this.socket.allowHalfOpen = true;
    }
    this.listener?.onHead(head);
  }

  onBody(chunk: Chunk): void {
    this.listener?.onBody(chunk);
  }

  onEnd(trailers: Fields | undefined): void {
    const { listener } = this;
    this.listener = undefined;
    listener?.onEnd(trailers);
  }

  onError({ status, message }: ProtocolError): void {
    this.fail(
      status === 431 || status === 414 ? 'upstream_headers_too_large' : 'upstream_malformed',
      message,
    );
  }

  get wasSent(): boolean {
    return (this.wrapper?.sends ?? 0) !== this.sendsAtStart;
  }

  private onConnected(): void {
    this.wrapper = wrapSocket(this.socket, this);
    this.writer = new MessageWriter(this.wrapper);
    // An upstream may answer an upload early and close. The next write then fails, with that answer unread.
    this.wrapper.ignoreWriteErrors();
    this.wrapper.resume();
  }

  private sendHead(request: RequestHead): void {
    this.state = 'sending';
    this.sendsAtStart = this.wrapper.sends;
    this.writer.requestHead(request);
    this.listener?.onReady();
  }

  onRead(bytes: Buffer, start: number, end: number): void {
    if (!this.listener || (this.isReused && !this.wasSent)) {
      this.fail('upstream_malformed', 'Bytes came before a request was sent.');
      return;
    }
    this.hasAnswered = true;
    const consumed = this.parser.feed(bytes, start, end);
    if (this.listener) return;
    const { wrapper } = this;
    const isClean = consumed === end && this.state === 'sent' && !wrapper.hasUnsent && !wrapper.isCongested;
    if (isClean && this.keepAlive) this.becomeIdle();
    else this.cancel();
  }

  private becomeIdle(): void {
    this.state = 'idle';
    this.isReused = true;
    this.resume();
    this.idleTime.restart();
    this.pool.onIdle(this);
  }

  onClose(): void {
    this.fail('upstream_closed');
  }

  onFin(): void {
    if (this.state === 'tunnel' && (this.halfClosedBy || !wasReset(this.wrapper.descriptor))) {
      this.onHalfClose('upstream');
      return;
    }
    if (this.parser.endsAtClose && !this.mayBeTruncated) this.parser.finish();
    this.fail('upstream_closed');
  }

  /** RFC 9112 §8: a reset completes no body. An error page is let off, as refusing an upload often ends in one. */
  private get mayBeTruncated(): boolean {
    return this.status >= 200 && this.status < 400 && wasReset(this.wrapper.descriptor);
  }

  private onHalfClose(side: 'client' | 'upstream'): void {
    this.halfClosedBy ??= side;
    if (this.halfClosedBy === side) {
      if (side === 'upstream') this.listener?.onFin();
      return;
    }
    // The wrapper closes by itself once its last bytes have left.
    this.closeTimer = setTimeout(() => this.cancel(), LAST_BYTES_TIMEOUT).unref();
    this.onEnd(undefined);
  }

  private fail(reason: Refusal, detail?: string): void {
    const { listener } = this;
    this.cancel();
    listener?.onFailure({
      reason,
      wasStale: this.isReused && !this.hasAnswered,
      wasSent: this.wasSent,
      detail,
    });
  }
}

/** A second less than `Keep-Alive: timeout=N`, or half of a short one, so that Weir closes first. */
function idleTimeoutFrom(hint: string | undefined): number {
  const seconds = hint === undefined ? undefined : /(?:^|[\s,])timeout=(\d+)/i.exec(hint)?.[1];
  return seconds === undefined ? Infinity : Math.max(Number(seconds) * 500, (Number(seconds) - 1) * 1000);
}
