// Where each attempt of a proxied request goes, and whether a failed one is followed by another.

import type { Exchange } from '../exchange/exchange.ts';
import { GrpcStatus, grpcStatusOfReset } from '../exchange/grpc.ts';
import type { Refusal } from '../exchange/refusals.ts';
import { UpstreamRow } from '../telemetry/counters.ts';
import type { Channel, ChannelFailure } from '../upstream/channel.ts';
import type { Target } from '../upstream/target.ts';
import type { Upstream } from '../upstream/upstream.ts';

/** RFC 9110 §9.2.2. */
const IDEMPOTENT = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PUT', 'DELETE']);
/** These cost no upstream anything, so the retry after one is not charged to the budget. */
const TURNED_AWAY = new Set<Refusal>([
  'upstream_refused',
  'upstream_unreachable',
  'upstream_unresolved',
  'upstream_untrusted',
  'upstream_tls_failed',
]);

export class Attempts {
  target: Target;
  private readonly upstream: Upstream;
  private failed: Target[] | undefined = undefined;

  constructor(upstream: Upstream) {
    this.upstream = upstream;
    this.target = upstream.pickTarget();
    this.target.inFlight++;
    upstream.row[UpstreamRow.inFlight]!++;
    upstream.retryBudget.onRequest(upstream.config.retries.budget);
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
  afterFailure(exchange: Exchange, failure: ChannelFailure): Channel | undefined {
    const { request, body, status } = exchange;
    const { upstream, target } = this;
    const { reason, wasSent, wasStale } = failure;
    // Neither is the target's fault, and another target would fare no better.
    if (reason === 'malformed_request' || reason === 'out_of_descriptors') return undefined;
    if (isTargetsFault(exchange, failure)) upstream.noteFailure(target, wasSent ? 'failing' : 'down');
    const isSafe = status === 0 && body.isReplayable && (!wasSent || IDEMPOTENT.has(request.method));
    // A slow answer has used up the client's time, and is likely to be as slow elsewhere.
    if (!isSafe || reason === 'upstream_timeout') return undefined;
    // What `connect` gives is never stale, so this happens at most once for a target.
    const channel = wasStale ? target.pool.connect() : this.moveOn(reason)?.pool.acquire();
    if (channel) upstream.row[UpstreamRow.retries]!++;
    return channel;
  }

  finish(): void {
    this.target.inFlight--;
    this.upstream.row[UpstreamRow.inFlight]!--;
  }

  private judge(isFailing: boolean): void {
    if (isFailing) this.upstream.noteFailure(this.target, 'failing');
    else this.target.failuresInARow = 0;
  }

  private moveOn(reason: Refusal): Target | undefined {
    const { upstream } = this;
    this.failed = [...(this.failed ?? []), this.target];
    if (this.failed.length > upstream.config.retries.max) return undefined;
    const next = upstream.pickAnother(this.failed);
    if (!next || !(TURNED_AWAY.has(reason) || upstream.retryBudget.trySpend())) return undefined;
    this.target.inFlight--;
    this.target = next;
    next.inFlight++;
    return next;
  }
}

function isTargetsFault(exchange: Exchange, { reason, wasStale, resetCode }: ChannelFailure): boolean {
  if (reason === 'upstream_timeout') return !exchange.mayBeQuiet;
  // With any other code the server has decided about this one call.
  if (exchange.isGrpc && resetCode !== undefined) return grpcStatusOfReset(resetCode) === GrpcStatus.INTERNAL;
  return !wasStale;
}
