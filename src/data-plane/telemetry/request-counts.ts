// What a finished request adds to its route's counters.

import {
  COARSE_BUCKETS_MS,
  countCode,
  GRPC_SERVER_ERRORS,
  GRPC_STATUSES,
  type GrpcStatusName,
  observe,
  PollerRow,
  RouteRow,
  type Row,
} from '../../core/counters.ts';
import type { Exchange, Failure } from '../exchange/exchange.ts';
import { statusCodeOf } from './access-log.ts';

/** These are a service's slowest requests. Without them, one that hangs would look fast. */
const TIMEOUTS: ReadonlySet<Failure> = new Set([
  'upstream_connect_timeout',
  'upstream_timeout',
  'module_timeout',
  'route_timeout',
  'deadline_exceeded',
]);
/** More than the rounding error in sums of the clock's readings. */
const INSTANT_MS = 0.001;

/** `totals` is the poller's own row, unless the request is counted there already or is a mirror's copy. */
export function countRequest(row: Row, totals: Row | undefined, exchange: Exchange): void {
  const code = statusCodeOf(exchange);
  countCode(row, code);
  const call = exchange.grpcStatus === undefined ? undefined : countCall(row, exchange.grpcStatus);
  if (totals) {
    totals[PollerRow.requests]!++;
    if (code >= 500 || (call !== undefined && GRPC_SERVER_ERRORS.includes(call))) totals[PollerRow.errors]!++;
  }
  // How long a tunnel or an event stream stays open says nothing about latency.
  if (exchange.isEndless) return;
  observe(row, RouteRow.duration, exchange.duration, COARSE_BUCKETS_MS);
  if (!wasServed(exchange, call)) return;
  observe(row, RouteRow.servedDuration, exchange.duration);
  if (totals) observe(totals, PollerRow.servedDuration, exchange.duration);
}

function countCall(row: Row, status: number): GrpcStatusName {
  const name = GRPC_STATUSES[status] ?? 'UNKNOWN';
  row[RouteRow.calls + GRPC_STATUSES.indexOf(name)]!++;
  return name;
}

/** A refusal is quick whoever makes it, so counting it would make latency fall as an overload grows. */
function wasServed(exchange: Exchange, call: GrpcStatusName | undefined): boolean {
  const { failure, status, queuedAt } = exchange;
  // A valve answered, or there was no route.
  if (queuedAt === 0) return false;
  // A client that gives up is a timeout too, only its own.
  if (failure === 'client_closed') return outlastedQueue(exchange);
  if (failure !== undefined) return TIMEOUTS.has(failure);
  return status !== 429 && status !== 503 && call !== 'RESOURCE_EXHAUSTED' && call !== 'UNAVAILABLE';
}

function outlastedQueue({ startedAt, duration, queuedAt, queueWait }: Exchange): boolean {
  return startedAt + duration - (queuedAt + queueWait) > INSTANT_MS;
}
