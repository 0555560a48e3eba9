// One request and its response, whatever the protocol. The connector reports what the client does,
// a handler sends the response, and each call here passes it to the other side.
//
// Invariants: an exchange sends at most one final head. It finishes exactly once, by `end` or `abort`,
// and after that every call is ignored.

import { allowance, now, Stopwatch } from '../../core/clock.ts';
import type { ConnectorConfig } from '../../core/config/schema.ts';
import type { Phase } from '../../core/messages.ts';
import { Field } from '../../protocols/message/field-kinds.ts';
import { Fields } from '../../protocols/message/fields.ts';
import {
  type Chunk,
  type RequestHead,
  type ResponseHead,
  UNKNOWN_LENGTH,
} from '../../protocols/message/message.ts';
import { GrpcStatus, grpcStatusIn, grpcStatusOfHttp, grpcStatusOfRefusal } from './grpc.ts';
import { identifyRequest } from './identity.ts';
import { type LocalResponse, stampResponse } from './local-response.ts';
import type { Peer } from './peer.ts';
import { type Refusal, type RefusalOptions, refusalResponse } from './refusals.ts';
import { RequestBody } from './request-body.ts';
import type {
  BodyFilter,
  ConnectorState,
  Downstream,
  Fallback,
  Interceptor,
  Responder,
  RouteLabel,
  SideLabel,
  Supervisor,
  Trace,
} from './roles.ts';

/** Why an exchange did not end with its handler's whole response. */
export type Failure = Refusal | 'client_closed' | 'client_stalled';

/** Takes exchanges from the connectors, and hears of each one's end. */
export interface Dispatcher {
  dispatch(exchange: Exchange): void;
  /** Sends a request that Weir makes on behalf of `parent` past the routes and valves, to the executor. */
  dispatchTo?(upstream: string, exchange: Exchange, parent: Exchange): void;
  record(exchange: Exchange): void;
}

/** After a client's FIN, a response that is silent for this long is taken to have no reader. */
const SILENCE_AFTER_FIN = 1000;
const EVENT_STREAM = /^text\/event-stream\s*(?:;|$)/i;

export class Exchange {
  readonly request: RequestHead;
  /** The target as the client sent it. Routing may rewrite the one in `request`. */
  readonly sentTarget: string;
  readonly connector: ConnectorState;
  readonly dispatcher: Dispatcher;
  readonly peer: Peer;
  readonly id: string;
  /** The original client's address, as far back as trusted proxies vouch for it. */
  readonly clientAddress: string;
  readonly startedAt: number = now();
  /** After a 101, a new body carries the client's side of the tunnel. */
  body: RequestBody;

  phase: Phase = 'receiving';
  route: RouteLabel | undefined = undefined;
  side: SideLabel | undefined = undefined;
  fallback: Fallback | undefined = undefined;
  supervisor: Supervisor | undefined = undefined;
  responder: Responder | undefined = undefined;
  interceptor: Interceptor | undefined = undefined;
  filter: BodyFilter | undefined = undefined;

  /** The client holds its body back until it hears a 100. */
  awaitsContinue: boolean;
  isGrpc = false;
  /** Its route says that the response head may take as long as a stream's silence. */
  isLongPoll = false;
  /** A tunnel, an event stream or a streaming call: it ends only when someone ends it. */
  isEndless = false;
  /** How long a drain lets an endless exchange run on, in case it does end. */
  drainGrace = 0;
  /** 0 until the response head is sent. */
  status = 0;
  /** The status that a gRPC call ended with, from its server or from Weir. Undefined for other requests. */
  grpcStatus: number | undefined = undefined;
  failure: Failure | undefined = undefined;
  /** What exactly an upstream did wrong. It is for the log, never for the client. */
  failureDetail: string | undefined = undefined;
  bytesSent = 0;
  /** When it asked for a slot; 0 if it never did. */
  queuedAt = 0;
  queueWait = 0;
  duration = 0;
  /** The endpoint of the latest upstream attempt. */
  upstreamAuthority: string | undefined = undefined;
  /** Set while tracing is on, and `trace` too if this request is sampled. */
  traceId: string | undefined = undefined;
  trace: Trace | undefined = undefined;

  private readonly configAtStart: ConnectorConfig;
  private readonly downstream: Downstream;
  private silenceSinceFin: Stopwatch | undefined = undefined;
  /** The bytes of body after which the client has the whole response, if the head tells. */
  private responseLength = UNKNOWN_LENGTH;

  constructor(
    request: RequestHead,
    peer: Peer,
    downstream: Downstream,
    connector: ConnectorState,
    dispatcher: Dispatcher,
  ) {
    this.request = request;
    this.sentTarget = request.target;
    this.connector = connector;
    this.configAtStart = connector.config;
    this.peer = peer;
    this.downstream = downstream;
    this.dispatcher = dispatcher;
    this.clientAddress = peer.stampRequest(request, connector.trustedProxies);
    this.id = identifyRequest(request.fields);
    this.body = new RequestBody(downstream, request.bodyLength === 0);
    this.awaitsContinue =
      request.bodyLength !== 0 && request.fields.ofKind(Field.Expect)?.toLowerCase() === '100-continue';
  }

  get isFinished(): boolean {
    return this.phase === 'finished';
  }

  /** No other response can follow, though a filter may still be at work on this one. */
  private get isAnswered(): boolean {
    return this.status !== 0 || this.isFinished;
  }

  get isTunnel(): boolean {
    return this.status === 101;
  }

  /** The next move is the client's: more of the body is wanted and has not come. */
  get awaitsRequestBytes(): boolean {
    return !this.body.isComplete && !this.body.isPaused && !this.awaitsContinue && !this.isEndless;
  }

  /** To send more of the request, or to take more of the response. */
  get awaitsClient(): boolean {
    return this.awaitsRequestBytes || this.downstream.isCongested;
  }

  /** The next move is the client's or a filter's, and each of those has a timeout of its own. */
  get isHandlerHeldUp(): boolean {
    return this.awaitsClient || this.filter?.isCongested === true;
  }

  get hasClientFinished(): boolean {
    return this.silenceSinceFin !== undefined;
  }

  /** An upstream that has yet to answer may just have nothing to say, so its silence is no sign of trouble. */
  get mayBeQuiet(): boolean {
    return this.isGrpc || this.isLongPoll;
  }

  /** The client has no reason to stay, though the handler may still wait for the end of its own message. */
  private get hasWholeResponse(): boolean {
    return this.responseLength !== UNKNOWN_LENGTH && this.bytesSent >= this.responseLength && !this.isGrpc;
  }

  // What the connector reports.

  start(): void {
    if (!this.isFinished) this.dispatcher.dispatch(this);
  }

  onRequestData(chunk: Chunk): void {
    if (this.isFinished) return;
    this.awaitsContinue = false;
    const maxBodySize =
      this.route?.maxBodySize ?? allowance('maxBodySize', this.configAtStart, this.connector.config);
    const isTooLarge = this.body.received + chunk.length > maxBodySize;
    if (isTooLarge && this.request.bodyLength === UNKNOWN_LENGTH) this.refuse('body_too_large');
    else this.body.push(chunk);
  }

  onRequestEnd(trailers: Fields | undefined): void {
    if (this.isFinished || this.body.isComplete) return;
    this.awaitsContinue = false;
    this.body.end(trailers);
    this.supervisor?.onRequestComplete();
  }

  /** In a tunnel a FIN is passed on. Elsewhere it may be a half-close or a departure, and only a write would tell. */
  onClientFin(): void {
    if (this.isTunnel) return;
    this.silenceSinceFin ??= new Stopwatch();
    if (this.phase === 'queued') this.abort('client_closed');
  }

  /** For a stream that shows itself by lasting, rather than by its head. */
  becomeEndless(drainGrace: number): void {
    this.isEndless = true;
    this.drainGrace = drainGrace;
  }

  onClientDrain(): void {
    (this.filter ?? this.responder)?.onClientDrain();
  }

  sweep(time: number): void {
    if (this.downstream.isCongested) this.silenceSinceFin?.restart();
    if ((this.silenceSinceFin?.elapsed(time) ?? 0) >= SILENCE_AFTER_FIN) this.abort('client_closed');
    if (this.route && time - this.startedAt >= this.route.timeout && !this.isTunnel)
      this.refuse('route_timeout');
    this.supervisor?.sweep(time);
    this.responder?.sweep(time);
    this.filter?.sweep(time);
  }

  // What a handler sends.

  sendInterim(head: ResponseHead): void {
    if (this.isFinished) return;
    this.silenceSinceFin?.restart();
    if (head.status === 100) {
      if (!this.awaitsContinue) return;
      this.awaitsContinue = false;
    }
    this.downstream.writeInterim(head);
  }

  /** Weir's own 100, for a client that waits for one. */
  sendContinue(): void {
    this.sendInterim({
      status: 100,
      reason: 'Continue',
      fields: new Fields(),
      bodyLength: 0,
      upgrade: undefined,
    });
  }

  sendHead(offered: ResponseHead): void {
    if (this.isAnswered) return;
    const head = this.interceptor ? this.interceptor.onHead(offered) : offered;
    if (!head) return;
    this.silenceSinceFin?.restart();
    this.phase = 'streaming';
    this.status = head.status;
    this.isEndless ||= this.isTunnel || isEventStream(head);
    // RFC 9110 §15.3.6: a 205 has no content, though HTTP/1.1 frames it as if it had.
    this.responseLength = head.status === 205 ? 0 : head.bodyLength;
    if (this.isTunnel) this.startTunnel();
    if (this.isGrpc) this.grpcStatus ??= grpcStatusIn(head.fields);
    stampResponse(head.fields, this.id);
    this.downstream.writeHead(head);
    this.supervisor?.onResponseHead();
  }

  /** False asks for no more until the responder's `onClientDrain`. */
  sendBody(chunk: Chunk): boolean {
    return this.filter ? this.filter.write(chunk) : this.sendFilteredBody(chunk);
  }

  end(trailers?: Fields): void {
    // Its work is done, though a filter's may not be.
    this.responder = undefined;
    if (this.filter) this.filter.end(trailers);
    else this.endFiltered(trailers);
  }

  /** The upstream's side of a tunnel has ended, and the client's goes on. */
  sendFin(): void {
    if (!this.isFinished) this.downstream.writeFin?.();
  }

  respond({ head, body }: LocalResponse): void {
    if (this.request.method === 'HEAD') head.bodyLength = 0;
    this.sendHead(head);
    if (head.bodyLength > 0) this.sendBody(body);
    this.end();
  }

  // What comes out of the filter, or straight from the handler if there is none.

  sendFilteredBody(chunk: Chunk): boolean {
    if (this.isFinished) return false;
    this.silenceSinceFin?.restart();
    this.bytesSent += chunk.length;
    return this.downstream.writeBody(chunk);
  }

  endFiltered(trailers: Fields | undefined): void {
    if (this.isFinished) return;
    this.cancelResponder();
    if (this.isGrpc) this.grpcStatus ??= grpcStatusIn(trailers);
    this.finish();
    this.downstream.writeEnd(trailers);
  }

  // How anyone ends it early.

  /** Answers in place of whatever the handler has to say. */
  respondInstead(head: ResponseHead, body: Chunk = ''): void {
    this.cancelResponder();
    this.respond({ head, body });
  }

  /** Answers with Weir's own error, or cuts a response that has begun, unless that is a refusal too. */
  refuse(reason: Refusal, options?: RefusalOptions): void {
    if (this.status !== 0 && !this.failure) this.abort(reason);
    if (this.isAnswered || this.fallback?.takesRefusal(reason)) return;
    this.failure = reason;
    if (this.isGrpc) this.grpcStatus ??= grpcStatusOfRefusal(reason);
    this.cancelResponder();
    const refusal = refusalResponse(reason, this.id, options);
    this.respond(this.pageInsteadOf(refusal.head, 'weir') ?? refusal);
  }

  /** A gRPC client would show nobody the page, and needs the status that comes without it. */
  pageInsteadOf(error: ResponseHead, from: 'weir' | 'upstream'): LocalResponse | undefined {
    return this.isGrpc ? undefined : this.route?.errorPages?.insteadOf(error, from);
  }

  /**
   * Ends a handler's work and gives back its permits, so that the exchange can go to another. The client hears
   * nothing, but until `record` returns, the exchange looks as if it had ended with this status.
   */
  startOver(status: number, failure: Refusal | undefined, record: () => void): void {
    const time = now();
    this.cancelResponder();
    this.body.unpipe();
    this.status = status;
    this.failure = failure;
    this.duration = time - this.startedAt;
    if (this.isGrpc) this.grpcStatus ??= this.impliedGrpcStatus();
    this.supervisor?.onFinish(time);
    record();
    this.status = 0;
    this.failure = this.grpcStatus = this.supervisor = this.upstreamAuthority = undefined;
    this.phase = 'receiving';
  }

  abort(failure: Failure): void {
    if (this.isFinished) return;
    if (failure !== 'client_closed' || !this.hasWholeResponse) this.failure = failure;
    this.cancelResponder();
    this.finish();
    this.downstream.cut();
  }

  /** Ends a tunnel or an event stream as its upstream might have, so that the client reconnects. */
  endStream(): void {
    this.cancelResponder();
    this.end();
  }

  private startTunnel(): void {
    this.body = new RequestBody(this.downstream, false);
    this.awaitsContinue = false;
    this.silenceSinceFin = undefined;
  }

  /** What the client of a call that ended without a status takes it for. */
  private impliedGrpcStatus(): number {
    const { failure } = this;
    if (failure === 'client_closed' || failure === 'client_stalled') return GrpcStatus.CANCELLED;
    if (failure) return grpcStatusOfRefusal(failure);
    // A server ends a call with a status, so a streaming one without any was ended by the drain.
    return this.isEndless ? GrpcStatus.UNAVAILABLE : grpcStatusOfHttp(this.status);
  }

  private cancelResponder(): void {
    const { responder } = this;
    this.responder = undefined;
    responder?.onCancel();
  }

  private finish(): void {
    const time = now();
    const { supervisor } = this;
    this.phase = 'finished';
    this.duration = time - this.startedAt;
    if (this.isGrpc) this.grpcStatus ??= this.impliedGrpcStatus();
    this.responder = this.supervisor = undefined;
    this.filter?.destroy();
    this.filter = undefined;
    supervisor?.onFinish(time);
    this.interceptor?.onFinish();
    this.dispatcher.record(this);
  }
}

function isEventStream({ bodyLength, fields }: ResponseHead): boolean {
  return bodyLength === UNKNOWN_LENGTH && EVENT_STREAM.test(fields.ofKind(Field.ContentType) ?? '');
}
