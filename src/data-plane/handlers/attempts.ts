// Where each attempt of a proxied request goes, and whether a failed one is followed by another.

import { UpstreamRow } from '../../core/counters.ts';
import type { Exchange } from '../exchange/exchange.ts';
import { GrpcStatus, grpcStatusOfReset } from '../exchange/grpc.ts';
import type { Refusal } from '../exchange/refusals.ts';
import type { Channel, ChannelFailure, Pool } from '../upstream/channel.ts';
import { PinnedPools } from '../upstream/pinned-pools.ts';
import type { Upstream } from '../upstream/upstream.ts';
import type { UpstreamEndpoint } from '../upstream/upstream-endpoint.ts';

/** RFC 9110 §9.2.2. */
const IDEMPOTENT = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PUT', 'DELETE']);
/** These cost no upstream anything, so the retry after one is not charged to the budget. */
const TURNED_AWAY = new Set<Refusal>([
  'upstream_refused',
  'upstream_unreachable',
  'upstream_connect_timeout',
  'upstream_unresolved',
  'upstream_untrusted',
  'upstream_tls_failed',
]);

export class Attempts {
  endpoint: UpstreamEndpoint;
  private readonly upstream: Upstream;
  private readonly exchange: Exchange;
  private readonly pinned: PinnedPools | undefined;
  private failed: UpstreamEndpoint[] | undefined = undefined;

  constructor(upstream: Upstream, exchange: Exchange) {
    this.upstream = upstream;
    this.exchange = exchange;
    this.pinned = PinnedPools.of(exchange);
    this.endpoint = this.pinned?.endpointOf(upstream, exchange) ?? upstream.pickEndpoint();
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

  /** The channel for the next attempt, if there is to be one. */
  afterFailure(failure: ChannelFailure): Channel | undefined {
    const { upstream, endpoint, exchange } = this;
    const { request, body, status } = exchange;
    const { reason, wasSent, wasStale } = failure;
    // Neither is the endpoint's fault, and another endpoint would fare no better.
    if (reason === 'malformed_request' || reason === 'out_of_descriptors') return undefined;
    if (isEndpointsFault(exchange, failure)) upstream.noteFailure(endpoint, wasSent ? 'failing' : 'down');
    const isSafe = status === 0 && body.isReplayable && (!wasSent || IDEMPOTENT.has(request.method));
    // A slow answer has used up the client's time, and is likely to be as slow elsewhere.
    if (!isSafe || reason === 'upstream_timeout') return undefined;
    if (!wasStale && !this.tryAnotherEndpoint(failure)) return undefined;
    upstream.row[UpstreamRow.retries]!++;
    // What `connect` gives is never stale, so this happens at most once for an endpoint.
    return wasStale ? this.pool().connect() : this.pool().acquire();
  }

  finish(): void {
    this.endpoint.inFlight--;
    this.upstream.row[UpstreamRow.inFlight]!--;
  }

  private judge(isFailing: boolean): void {
    if (isFailing) this.upstream.noteFailure(this.endpoint, 'failing');
    else this.endpoint.failuresInARow = 0;
  }

  private tryAnotherEndpoint({ reason, wasSent }: ChannelFailure): boolean {
    const { upstream } = this;
    this.failed = [...(this.failed ?? []), this.endpoint];
    if (this.failed.length > upstream.config.retries.max) return false;
    // At a virtual address, another connection may well reach another server.
    const again = this.endpoint.isVirtual && !wasSent ? this.endpoint : undefined;
    const next = upstream.pickAnother(this.failed) ?? again;
    if (!next || !(TURNED_AWAY.has(reason) || upstream.retryBudget.trySpend())) return false;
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
