// Requests as an operator sees them: a log line for each finished one, and a list of those in progress.

import type { DestinationStream } from 'pino';
import { now } from '../../core/clock.ts';
import type { RequestInProgress } from '../../core/messages.ts';
import type { Exchange } from '../exchange/exchange.ts';
import { safePath } from '../exchange/identity.ts';
import { readTraceparent } from '../tracing/traceparent.ts';

/** nginx's code, which dashboards know, for a request that ended before any response. */
const NO_RESPONSE = 499;
const NEEDS_ESCAPE = /[^ !#-[\]-~]/;
const FRACTIONS: string[] = Array.from({ length: 1000 }, (_, index) => `.${String(index).padStart(3, '0')}`);

export function statusCodeOf(exchange: Exchange): number {
  return exchange.status || NO_RESPONSE;
}

export function pathOf(exchange: Exchange): string {
  return safePath(exchange.sentTarget);
}

/**
 * Writes the line that pino would, from a template: that takes about 1.1 µs where `log.info` takes 3.
 * Methods, addresses, trace ids and reasons go in as they are, since their grammars need no escapes.
 */
export function logAccess(destination: DestinationStream, exchange: Exchange): void {
  const { request, route, failure, upstreamAuthority } = exchange;
  const traceId = exchange.traceId ?? readTraceparent(request.fields)?.traceId;
  let line = `{"level":"info","time":${Date.now()},"requestId":"${escaped(exchange.id)}`;
  if (traceId) line += `","traceId":"${traceId}`;
  line += `","client":"${exchange.clientAddress}","method":"${request.method}`;
  line += `","host":"${escaped(request.authority)}","path":"${escaped(pathOf(exchange))}`;
  if (route) line += `","route":"${escaped(route.name)}`;
  if (exchange.side) line += `","side":"${escaped(exchange.side.name)}`;
  if (upstreamAuthority) line += `","target":"${escaped(upstreamAuthority)}`;
  if (failure) line += `","reason":"${failure}`;
  if (exchange.failureDetail) line += `","detail":"${escaped(exchange.failureDetail)}`;
  line += `","status":${statusCodeOf(exchange)},"bytesSent":${exchange.bytesSent}`;
  line += `,"durationMs":${decimal(exchange.duration)},"queueMs":${decimal(exchange.queueWait)}`;
  if (upstreamAuthority) line += `,"upstreamMs":${decimal(timeSinceAdmission(exchange))}`;
  destination.write(`${line},"msg":"request"}\n`);
}

/** A proxied request goes upstream the moment it leaves the queue, so this needs no clock of its own. */
function timeSinceAdmission({ startedAt, duration, queuedAt, queueWait }: Exchange): number {
  return Math.max(0, startedAt + duration - (queuedAt + queueWait));
}

function escaped(text: string): string {
  return NEEDS_ESCAPE.test(text) ? JSON.stringify(text).slice(1, -1) : text;
}

/** Three decimals, without the cost of printing a float. */
function decimal(milliseconds: number): string {
  const microseconds = Math.round(milliseconds * 1000);
  return Math.floor(microseconds / 1000) + FRACTIONS[microseconds % 1000]!;
}

const MAX_TEXT = 512;

/** Weir's counterpart of a thread dump. */
export function oldestRequests(exchanges: Exchange[], limit: number): RequestInProgress[] {
  const time = now();
  return exchanges
    .sort((one, other) => one.startedAt - other.startedAt)
    .slice(0, limit)
    .map((exchange) => describe(exchange, time));
}

function describe(exchange: Exchange, time: number): RequestInProgress {
  return {
    requestId: exchange.id,
    ageMs: Math.round(time - exchange.startedAt),
    phase: exchange.phase,
    connector: exchange.connector.name,
    client: exchange.clientAddress,
    method: exchange.request.method.slice(0, MAX_TEXT),
    host: exchange.request.authority.slice(0, MAX_TEXT),
    path: pathOf(exchange).slice(0, MAX_TEXT),
    route: exchange.route?.name,
  };
}
