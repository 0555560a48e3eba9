// Where each attempt of a proxied request goes, and whether a failed one is followed by another.

import type { RouteConfig } from '../../core/config/schema.ts';
import { UpstreamRow } from '../../core/counters.ts';
import type { ResponseHead } from '../../protocols/message/message.ts';
import type { Exchange } from '../exchange/exchange.ts';
import { GrpcStatus, grpcStatusOfReset } from '../exchange/grpc.ts';
import type { Refusal } from '../exchange/refusals.ts';
import type { ChannelFailure, Pool } from '../upstream/channel.ts';
import { PinnedPools } from '../upstream/pinned-pools.ts';
import type { Upstream } from '../upstream/upstream.ts';
import type { UpstreamEndpoint } from '../upstream/upstream-endpoint.ts';

/** RFC 9110 §9.2.2. */
const IDEMPOTENT = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PUT', 'DELETE']);
/** These cost no upstream anything, so the retry after one is not charged to the budget. */
export const TURNED_AWAY: ReadonlySet<Refusal> = new Set<Refusal>([
  'upstream_refused',
  'upstream_unreachable',
  'upstream_connect_timeout',
  'upstream_unresolved',
  'upstream_untrusted',
  'upstream_tls_failed',
]);

/** Whether sending the request again can do no harm. */
export function isRepeatable({ status, body, request }: Exchange, wasSent: boolean): boolean {
  return status === 0 && body.isReplayable && (!wasSent || IDEMPOTENT.has(request.method));
}

export class Attempts {
  endpoint: UpstreamEndpoint;
  private readonly upstream: Upstream;
  private readonly exchange: Exchange;
  private readonly routeRetries: RouteConfig['retries'];
  private readonly pinned: PinnedPools | undefined;
  private failed: UpstreamEndpoint[] | undefined = undefined;

  constructor(upstream: Upstream, exchange: Exchange, routeRetries: RouteConfig['retries']) {
    this.routeRetries = routeRetries;
    this.upstream = upstream;
    this.exchange = exchange;
    this.pinned = PinnedPools.of(exchange);
    this.endpoint = this.pinned?.endpointOf(upstream, exchange) ?? upstream.pickEndpoint(exchange);
    this.endpoint.inFlight++;
    upstream.row[UpstreamRow.inFlight]!++;
    upstream.retryBudget.onRequest(upstream.config.retries.budget);
  }

  /** The connections that this request may use to reach the present endpoint. */
  pool(): Pool {
    return this.pinned?.poolFor(this.upstream, this.endpoint, this.exchange) ?? this.endpoint.pool;
  }

  onStatus(status: number): void {
    this.judge(status >= 502 && status <= 504);
  }

  /** The statuses that stand for 502 to 504 count as those do. A deadline that the client chose shows nothing. */
  onGrpcStatus(status: number | undefined, hasDeadline: boolean): void {
    if (status === GrpcStatus.CANCELLED || (status === GrpcStatus.DEADLINE_EXCEEDED && hasDeadline)) return;
    this.judge(status === GrpcStatus.UNAVAILABLE || status === GrpcStatus.DEADLINE_EXCEEDED);
  }

  /** How the next attempt gets its channel, if there is to be one. `isTimedOut`: by the route's attemptTimeout. */
  afterFailure(failure: ChannelFailure, isTimedOut: boolean): 'acquire' | 'connect' | undefined {
    const { upstream, endpoint, exchange } = this;
    const { reason, wasSent, wasStale } = failure;
    if (failure.isRequestsFault) return undefined;
    // None is the endpoint's fault, and another endpoint would fare no better.
    if (reason === 'malformed_request' || reason === 'out_of_descriptors' || reason === 'no_endpoints')
      return undefined;
    if (isEndpointsFault(exchange, failure)) upstream.noteFailure(endpoint, wasSent ? 'failing' : 'down');
    const isChosen = isTimedOut && this.routeRetries !== undefined;
    // A slow answer has used up the client's time, and is likely to be as slow elsewhere.
    if (!isRepeatable(exchange, wasSent) || (reason === 'upstream_timeout' && !isChosen)) return undefined;
    if (!wasStale) {
      // At a virtual address, another connection may well reach another server.
      const mayStay = isChosen || (endpoint.isVirtual && !wasSent);
      const mayLeave = reason !== 'upstream_timeout' || !this.hasSession;
      if (!this.moveOn({ mayLeave, mayStay, isFree: TURNED_AWAY.has(reason) })) return undefined;
    }
    upstream.row[UpstreamRow.retries]!++;
    // What `connect` gives is never stale, so this happens at most once for an endpoint.
    return wasStale ? 'connect' : 'acquire';
  }

  /** Whether this response is dropped for another attempt. */
  retriesAfter({ status, fields }: ResponseHead): boolean {
    if (!this.retriedStatuses?.includes(status) || !isRepeatable(this.exchange, true)) return false;
    // An endpoint that has said when to come back is not asked again before then.
    const mayStay = fields.get('retry-after') === undefined;
    if (!this.moveOn({ mayLeave: !this.hasSession, mayStay, isFree: false })) return false;
    this.upstream.row[UpstreamRow.retries]!++;
    return true;
  }

  get retriedStatuses(): number[] | undefined {
    return this.routeRetries?.statuses ?? this.upstream.config.retries.statuses;
  }

  get backoff(): number {
    return this.routeRetries?.backoff ?? this.upstream.config.retries.backoff ?? 0;
  }

  finish(): void {
    this.endpoint.inFlight--;
    this.upstream.row[UpstreamRow.inFlight]!--;
  }

  private judge(isFailing: boolean): void {
    if (isFailing) this.upstream.noteFailure(this.endpoint, 'failing');
    else this.endpoint.failuresInARow = 0;
  }

  /** An endpoint that is slow or answers with an error still has the session, and no other has. */
  private get hasSession(): boolean {
    return this.upstream.affinity?.endpointOfSession(this.exchange) === this.endpoint;
  }

  /** To an endpoint that has not been tried or, failing that, to the same again. */
  private moveOn({ mayLeave, mayStay, isFree }: Record<'mayLeave' | 'mayStay' | 'isFree', boolean>): boolean {
    const { upstream } = this;
    this.failed = [...(this.failed ?? []), this.endpoint];
    if (this.failed.length > (this.routeRetries?.max ?? upstream.config.retries.max)) return false;
    const other = mayLeave ? upstream.pickAnother(this.failed, this.exchange) : undefined;
    const next = other ?? (mayStay ? this.endpoint : undefined);
    if (!next || !(isFree || upstream.retryBudget.trySpend())) return false;
    this.endpoint.inFlight--;
    this.endpoint = next;
    next.inFlight++;
    return true;
  }
}

function isEndpointsFault(exchange: Exchange, { reason, wasStale, resetCode }: ChannelFailure): boolean {
  if (reason === 'upstream_timeout') return !exchange.mayBeQuiet;
  // With any other code the server has decided about this one call.
  if (exchange.isGrpc && resetCode !== undefined) return grpcStatusOfReset(resetCode) === GrpcStatus.INTERNAL;
  return !wasStale;
}
