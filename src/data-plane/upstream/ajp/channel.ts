// A connection to an endpoint that carries one AJP request at a time.
//
// Invariant: it goes back to the pool only when the client's body has ended, the server is owed no packet and has
// said that it may be reused, and not one byte more came.

import type { Socket } from 'node:net';
import type { AjpSettings } from '../../../core/ajp.ts';
import { now } from '../../../core/clock.ts';
import { onceConnected } from '../../../core/dial.ts';
import { schemeOf, UNKNOWN_ADDRESS } from '../../../core/routing/forwarded.ts';
import { type AjpListener, AjpParser } from '../../../protocols/ajp/parser.ts';
import { type Client, CPING, forwardRequest } from '../../../protocols/ajp/writer.ts';
import type { ProtocolError } from '../../../protocols/http1/grammar.ts';
import { Field } from '../../../protocols/message/field-kinds.ts';
import { Fields } from '../../../protocols/message/fields.ts';
import {
  type Chunk,
  type RequestHead,
  type ResponseHead,
  WEBSOCKET,
} from '../../../protocols/message/message.ts';
import type { Refusal } from '../../exchange/refusals.ts';
import type { SocketListener, SocketWrapper } from '../../io/socket-wrapper.ts';
import { wrapSocket } from '../../io/wrap-socket.ts';
import { type ChannelListener, type ChannelPool, connectFailure, type PooledChannel } from '../channel.ts';
import { clientOf } from './client.ts';
import { Upload } from './upload.ts';

export class AjpChannel implements PooledChannel, AjpListener, SocketListener {
  private readonly openedAt = now();
  private readonly jitterShare = Math.random();
  private readonly pool: ChannelPool;
  private readonly settings: AjpSettings;
  private readonly socket: Socket;
  private readonly parser: AjpParser = new AjpParser(this);
  /** There from when the socket has connected and handed its connection over. */
  private wrapper!: SocketWrapper;
  private listener: ChannelListener | undefined = undefined;
  private upload: Upload | undefined = undefined;
  private state: 'connecting' | 'pinging' | 'ponged' | 'busy' | 'done' | 'idle' | 'closed' = 'connecting';
  private ping: { timer: NodeJS.Timeout; proceed: () => void } | undefined = undefined;
  private idleSince = this.openedAt;
  private isReused = false;
  private hasAnswered = false;
  /** The wrapper's count of sends before the request's head was written. */
  private sendsBeforeHead = Infinity;

  constructor(pool: ChannelPool, settings: AjpSettings) {
    this.pool = pool;
    this.settings = settings;
    this.socket = pool.dialer.dial('http/1.1');
    this.socket.on('error', (error) => {
      if (this.state === 'connecting') this.fail(connectFailure(error), error.message);
    });
    onceConnected(this.socket, () => {
      this.wrapper = wrapSocket(this.socket, this);
      this.wrapper.ignoreWriteErrors();
      this.wrapper.resume();
    });
  }

  get isTooOld(): boolean {
    return this.openedAt < this.pool.bornBefore + this.jitterShare * this.pool.ageJitter;
  }

  get wasSent(): boolean {
    return (this.wrapper?.sends ?? 0) > this.sendsBeforeHead;
  }

  hasIdledOut(time: number, idleTimeout: number): boolean {
    return time - this.idleSince >= idleTimeout;
  }

  keepAsSpare(): this {
    onceConnected(this.socket, () => this.becomeIdle());
    return this;
  }

  start(request: RequestHead, maxHeadSize: number, listener: ChannelListener): void {
    const { packetSize, pingInterval, pingTimeout } = this.settings.config;
    this.listener = listener;
    this.hasAnswered = false;
    this.sendsBeforeHead = Infinity;
    // Other offers, such as curl's of h2c, come with requests that make sense without them.
    if (WEBSOCKET.test(request.upgrade ?? '')) {
      this.decline('not_implemented', 'AJP cannot carry a WebSocket, which needs an http:// target.');
      return;
    }
    const client: Client = listener.exchange
      ? clientOf(listener.exchange)
      : { address: UNKNOWN_ADDRESS, isSecure: schemeOf(request) === 'https' };
    const head = forwardRequest(request, client, this.settings.secret, packetSize);
    if (head === undefined) {
      this.decline(
        'headers_too_large',
        `The head does not fit in the upstream's ajp.packetSize of ${packetSize} bytes.`,
      );
      return;
    }
    const proceed = (): void => this.sendHead(request, head, maxHeadSize, packetSize);
    if (this.state === 'connecting') onceConnected(this.socket, proceed);
    else if (pingInterval >= 0 && this.hasIdledOut(now(), pingInterval)) this.sendPing(pingTimeout, proceed);
    else proceed();
  }

  write(chunk: Chunk): boolean {
    this.upload?.write(chunk);
    return this.upload?.hasRoom ?? true;
  }

  /** AJP has no trailers. */
  end(): void {
    this.upload?.end();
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
    this.listener = this.upload = undefined;
    clearTimeout(this.ping?.timer);
    (this.wrapper ?? this.socket).destroy();
    this.pool.onClosed(this);
  }

  // AjpListener

  onPong(): void {
    this.state = 'ponged';
  }

  onBodyWanted(length: number): void {
    if (this.upload?.owesPacket) {
      this.fail(
        'upstream_malformed',
        'The AJP server asked for more of the body before it had the last part.',
      );
      return;
    }
    this.upload?.onDemand(length);
    this.onDrain();
  }

  onHead(head: ResponseHead): void {
    this.listener?.onHead(head);
  }

  onBody(chunk: Chunk): void {
    this.listener?.onBody(chunk);
  }

  onEnd(isReusable: boolean): void {
    const { listener, upload } = this;
    if (isReusable && upload?.isEnded && !upload.owesPacket) this.state = 'done';
    this.listener = this.upload = undefined;
    listener?.onEnd(undefined);
  }

  onError({ status, message }: ProtocolError): void {
    this.fail(status === 431 ? 'upstream_headers_too_large' : 'upstream_malformed', message);
  }

  // SocketListener

  onRead(bytes: Buffer, start: number, end: number): void {
    if (this.state !== 'pinging' && !(this.state === 'busy' && (this.wasSent || !this.isReused))) {
      this.fail('upstream_malformed', 'Bytes came before a request was sent.');
      return;
    }
    this.hasAnswered = this.state === 'busy';
    this.afterRead(this.parser.feed(bytes, start, end) === end);
  }

  onDrain(): void {
    const { upload } = this;
    if (upload?.flush() && upload.hasRoom) this.listener?.onUpstreamDrain();
  }

  onFin(): void {
    this.fail('upstream_closed');
  }

  onClose(): void {
    this.fail('upstream_closed');
  }

  private afterRead(isAllRead: boolean): void {
    const { wrapper, ping } = this;
    if (this.state === 'ponged') {
      clearTimeout(ping!.timer);
      this.ping = undefined;
      if (isAllRead) ping!.proceed();
      else this.fail('upstream_malformed', 'Bytes came after the answer to a CPing.');
    } else if (this.state === 'done' && isAllRead && !wrapper.hasUnsent && !wrapper.isCongested) {
      this.becomeIdle();
    } else if (!this.listener) {
      this.cancel();
    }
  }

  /** Nothing of the request has left if this fails, so even a POST can go to a new connection. */
  private sendPing(timeout: number, proceed: () => void): void {
    const timer = setTimeout(() => this.fail('upstream_closed', 'A CPing got no answer in time.'), timeout);
    this.state = 'pinging';
    this.ping = { timer, proceed };
    this.parser.expectPong();
    this.wrapper.write(CPING);
  }

  private sendHead(request: RequestHead, head: string, maxHeadSize: number, packetSize: number): void {
    this.state = 'busy';
    this.sendsBeforeHead = this.wrapper.sends;
    this.upload = new Upload(this.wrapper, request.bodyLength, packetSize);
    this.parser.expectAnswerTo(request.method, maxHeadSize);
    this.wrapper.write(head);
    this.listener?.onReady();
    // The server never sends a 100, and the client would wait for one.
    if (request.fields.hasKind(Field.Expect)) {
      const fields = new Fields();
      this.listener?.onInterim({
        status: 100,
        reason: 'Continue',
        fields,
        bodyLength: 0,
        upgrade: undefined,
      });
    }
  }

  private becomeIdle(): void {
    this.state = 'idle';
    this.isReused = true;
    this.idleSince = now();
    this.resume();
    this.pool.onIdle(this);
  }

  /** For a request that AJP cannot carry. Like any failure, this one comes after `start` has returned. */
  private decline(reason: Refusal, detail: string): void {
    queueMicrotask(() => {
      const { listener } = this;
      this.cancel();
      listener?.onFailure({ reason, detail, isRequestsFault: true, wasStale: false, wasSent: false });
    });
  }

  private fail(reason: Refusal, detail?: string): void {
    const { listener } = this;
    this.cancel();
    listener?.onFailure({
      reason,
      detail,
      wasStale: this.isReused && !this.hasAnswered,
      wasSent: this.wasSent,
    });
  }
}
