// Forwards a request to an upstream and relays the answer, with back-pressure both ways.

import { allowance, now, Stopwatch } from '../../core/clock.ts';
import type { RouteConfig, UpstreamConfig } from '../../core/config/schema.ts';
import { forwardPrefix } from '../../core/routing/rewrite.ts';
import { Field } from '../../protocols/message/field-kinds.ts';
import type { Fields } from '../../protocols/message/fields.ts';
import { type Chunk, type ResponseHead, UNKNOWN_LENGTH, WEBSOCKET } from '../../protocols/message/message.ts';
import type { Exchange } from '../exchange/exchange.ts';
import { deadlineOf, grpcStatusIn, grpcStatusOfReset, setTimeLeft } from '../exchange/grpc.ts';
import type { Refusal } from '../exchange/refusals.ts';
import type { BodySink } from '../exchange/request-body.ts';
import type { Handler, Responder } from '../exchange/roles.ts';
import type { Channel, ChannelFailure, ChannelListener } from '../upstream/channel.ts';
import { LoadMeter } from '../upstream/load-meter.ts';
import type { Upstream } from '../upstream/upstream.ts';
import { Attempts } from './attempts.ts';
import type { RouteSides } from './public-urls.ts';
import { rewriteCookiePaths, rewriteUrls, sidesOf } from './public-urls.ts';

/** An upstream that ignores `Expect: 100-continue` for this long is waiting for the body. */
const CONTINUE_AFTER = 1000;
/** RFC 9110 §8.6: these state their length even if it is 0, and some servers insist. */
const METHODS_WITH_CONTENT = new Set(['POST', 'PUT', 'PATCH']);

type ResponseEditor = (exchange: Exchange, head: ResponseHead) => void;

interface ProxiedRoute extends RouteSides {
  retries: RouteConfig['retries'];
  attemptTimeout: number;
  editResponse: ResponseEditor | undefined;
}

export function proxyHandler(
  upstream: Upstream,
  config: RouteConfig,
  editResponse?: ResponseEditor,
): Handler {
  const { retries, attemptTimeout = -1 } = config;
  const route = {
    ...sidesOf(config),
    retries,
    attemptTimeout: attemptTimeout === -1 ? Infinity : attemptTimeout,
    editResponse,
  };
  return handlerFor(upstream, route);
}

function handlerFor(upstream: Upstream, route: ProxiedRoute): Handler {
  return {
    bulkhead: upstream.bulkhead,
    meter: new LoadMeter(upstream.row),
    handle(exchange: Exchange): void {
      if (upstream.isEmpty) exchange.refuse('no_endpoints');
      else new ProxyCall(exchange, upstream, route).start();
    },
  };
}

/** For a request of Weir's own, whose answer is left as it comes. */
export function subrequestHandler(upstream: Upstream): Handler {
  return handlerFor(upstream, {
    prefixes: undefined,
    forwardedPrefix: '',
    innerHost: undefined,
    retries: undefined,
    attemptTimeout: Infinity,
    editResponse: undefined,
    rewriteUrls: false,
    rewriteCookiePaths: false,
  });
}

class ProxyCall implements Responder, ChannelListener, BodySink {
  readonly exchange: Exchange;
  private readonly upstream: Upstream;
  private readonly route: ProxiedRoute;
  private readonly configAtStart: UpstreamConfig;
  private readonly silence = new Stopwatch();
  private readonly attempts: Attempts;
  private channel: Channel;
  private deadline = Infinity;
  private attemptDeadline = Infinity;
  /** Set during the pause before a retry. */
  private backoff: NodeJS.Timeout | undefined = undefined;

  constructor(exchange: Exchange, upstream: Upstream, route: ProxiedRoute) {
    this.exchange = exchange;
    this.upstream = upstream;
    this.route = route;
    this.configAtStart = upstream.config;
    this.attempts = new Attempts(upstream, exchange, route.retries);
    this.channel = this.attempts.pool().acquire();
  }

  start(): void {
    const { exchange } = this;
    exchange.responder = this;
    if (this.configAtStart.protocol === 'http2') this.prepareForHttp2();
    else if (exchange.request.version === '2') this.makeRoomForTrailers();
    if (exchange.request.method !== 'GET') this.declareEmptyBody();
    if (this.route.forwardedPrefix !== '') forwardPrefix(exchange.request.fields, this.route.forwardedPrefix);
    if (this.route.retries || this.attempts.retriedStatuses) exchange.body.keepsCopy = true;
    if (exchange.responder === this) this.send();
  }

  // From the upstream.

  onReady(): void {
    this.silence.restart();
    this.exchange.phase = 'waiting';
    this.exchange.body.pipeTo(this);
  }

  onUpstreamDrain(): void {
    this.silence.restart();
    this.exchange.body.resume();
  }

  onInterim(head: ResponseHead): void {
    this.rewriteResponse(head);
    this.exchange.sendInterim(head);
  }

  onHead(head: ResponseHead): void {
    const { exchange } = this;
    this.silence.restart();
    // A call's 200 says nothing yet of how it went.
    if (!exchange.isGrpc || head.status !== 200) this.attempts.onStatus(head.status);
    exchange.trace?.onAttemptHead(head.status);
    if (head.status >= 400 && this.replaceError(head)) return;
    if (exchange.body.keepsCopy) exchange.body.forget();
    this.rewriteResponse(head);
    this.route.editResponse?.(exchange, head);
    this.upstream.affinity?.stamp(head.fields, this.attempts.endpoint, exchange);
    exchange.sendHead(head);
    if (exchange.isTunnel) exchange.body.pipeTo(this);
  }

  onBody(chunk: Chunk): void {
    this.silence.restart();
    if (!this.exchange.sendBody(chunk)) this.channel.pause();
  }

  onFin(): void {
    this.exchange.sendFin();
  }

  onEnd(trailers: Fields | undefined): void {
    const { exchange, attempts } = this;
    if (exchange.isGrpc && exchange.status === 200)
      attempts.onGrpcStatus(exchange.grpcStatus ?? grpcStatusIn(trailers), this.deadline !== Infinity);
    attempts.finish();
    exchange.end(trailers);
  }

  onFailure(failure: ChannelFailure, isTimedOut: boolean = false): void {
    const { exchange } = this;
    exchange.trace?.onAttemptFailure(failure.reason);
    // A server resets a call whose deadline has passed, and is not failing by that.
    if (this.endIfOverdue(now())) return;
    const next = this.attempts.afterFailure(failure, isTimedOut);
    if (!next) {
      exchange.failureDetail = failure.detail;
      if (exchange.isGrpc && failure.resetCode !== undefined)
        exchange.grpcStatus = grpcStatusOfReset(failure.resetCode);
      exchange.refuse(failure.reason, failure.isRequestsFault ? { detail: failure.detail } : undefined);
      return;
    }
    this.retry(next);
  }

  // From the client.

  onRequestData(chunk: Chunk): boolean {
    this.silence.restart();
    return this.channel.write(chunk);
  }

  onRequestEnd(trailers: Fields | undefined): void {
    this.channel.end(trailers);
  }

  onClientDrain(): void {
    this.channel.resume();
  }

  onCancel(): void {
    clearTimeout(this.backoff);
    this.attempts.finish();
    this.channel.cancel();
  }

  sweep(time: number): void {
    const { exchange } = this;
    if (this.endIfOverdue(time) || this.backoff) return;
    if (time >= this.attemptDeadline && !exchange.isEndless) {
      this.endAttempt();
      return;
    }
    if (exchange.phase === 'connecting') {
      if (this.silence.elapsed(time) >= this.allowed('connectTimeout'))
        this.giveUp('upstream_connect_timeout');
      return;
    }
    if (exchange.isHandlerHeldUp) this.silence.restart();
    const silence = this.silence.elapsed(time);
    if (exchange.phase === 'streaming') {
      if (silence >= this.allowed(exchange.isEndless ? 'streamTimeout' : 'bodyTimeout')) {
        exchange.refuse('upstream_timeout');
      }
    } else if (exchange.awaitsContinue && silence >= CONTINUE_AFTER) {
      exchange.sendContinue();
    } else if (silence >= this.allowed(exchange.isLongPoll ? 'streamTimeout' : 'responseTimeout')) {
      this.giveUp('upstream_timeout');
    }
  }

  private prepareForHttp2(): void {
    const { exchange } = this;
    const { fields, upgrade } = exchange.request;
    this.deadline = deadlineOf(fields, exchange.startedAt);
    // A server may refuse a stream after some of its body has gone out.
    exchange.body.keepsCopy = true;
    // Other offers, such as curl's of h2c, come with requests that make sense without them.
    if (WEBSOCKET.test(upgrade ?? '')) {
      exchange.refuse('not_implemented', { detail: 'A WebSocket needs an upstream with protocol: http1.' });
    }
  }

  /** HTTP/2 allows trailers after a declared length, but HTTP/1.1 only after chunks. */
  private makeRoomForTrailers(): void {
    const { request, body } = this.exchange;
    if (request.bodyLength <= 0 || !(body.hasTrailers || request.fields.get('trailer'))) return;
    request.fields.removeKinds(Field.ContentLength);
    request.bodyLength = UNKNOWN_LENGTH;
  }

  private declareEmptyBody(): void {
    const { method, fields, bodyLength } = this.exchange.request;
    if (bodyLength === 0 && METHODS_WITH_CONTENT.has(method) && !fields.hasKind(Field.ContentLength))
      fields.append('Content-Length', '0');
  }

  private endIfOverdue(time: number): boolean {
    if (time < this.deadline) return false;
    this.exchange.refuse('deadline_exceeded');
    return true;
  }

  private giveUp(reason: Refusal, isTimedOut: boolean = false): void {
    this.channel.cancel();
    this.onFailure({ reason, wasStale: false, wasSent: this.channel.wasSent }, isTimedOut);
  }

  private endAttempt(): void {
    const { exchange } = this;
    if (exchange.phase === 'connecting') this.giveUp('upstream_connect_timeout', true);
    // A slow client must not count against an endpoint.
    else if (exchange.phase === 'streaming' || exchange.isHandlerHeldUp) exchange.refuse('upstream_timeout');
    else this.giveUp('upstream_timeout', true);
  }

  /** Whether a retry, the fallback or an error page takes the place of this response. */
  private replaceError(head: ResponseHead): boolean {
    const { exchange } = this;
    if (this.attempts.retriesAfter(head)) {
      this.channel.cancel();
      this.retry('acquire');
      return true;
    }
    if (exchange.fallback?.takesStatus(head.status)) return true;
    const page = exchange.pageInsteadOf(head, 'upstream');
    if (page) exchange.respondInstead(page.head, page.body);
    return page !== undefined;
  }

  private retry(opening: 'acquire' | 'connect'): void {
    const { exchange, attempts } = this;
    exchange.body.unpipe();
    const proceed = (): void => {
      this.backoff = undefined;
      this.channel = attempts.pool()[opening]();
      this.send();
    };
    // A stale connection says nothing against its endpoint.
    if (opening === 'connect' || attempts.backoff === 0) proceed();
    else this.backoff = setTimeout(proceed, attempts.backoff);
  }

  private allowed(timeout: `${'connect' | 'response' | 'body' | 'stream'}Timeout`): number {
    return allowance(timeout, this.configAtStart, this.upstream.config);
  }

  private send(): void {
    const { exchange } = this;
    this.silence.restart();
    exchange.phase = 'connecting';
    const { endpoint } = this.attempts;
    const { fields } = exchange.request;
    this.upstream.nameHost(exchange.request, endpoint);
    if (this.deadline !== Infinity) {
      const time = now();
      if (this.endIfOverdue(time)) return;
      setTimeLeft(fields, this.deadline - time);
    }
    if (this.route.attemptTimeout !== Infinity) this.attemptDeadline = now() + this.route.attemptTimeout;
    exchange.upstreamAuthority = endpoint.authority;
    exchange.trace?.onAttempt(endpoint);
    this.channel.start(exchange.request, exchange.connector.config.maxHeaderSize, this);
  }

  private rewriteResponse({ fields }: ResponseHead): void {
    const { route } = this;
    if (route.rewriteCookiePaths && route.prefixes) rewriteCookiePaths(fields, route.prefixes);
    if (!fields.hasKind(Field.Location | Field.OtherUrl) || !route.rewriteUrls) return;
    const { authority, target } = this.exchange.request;
    rewriteUrls(fields, {
      route,
      publicAuthority: authority,
      targetAuthority: this.attempts.endpoint.authority,
      forwardedTarget: target,
    });
  }
}
