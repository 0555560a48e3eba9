// One log line for each finished request.

import type { Logger } from 'pino';
import type { Exchange } from '../exchange/exchange.ts';

/** nginx's code, which dashboards know, for a request that ended before any response. */
const NO_RESPONSE = 499;

export function statusOf(exchange: Exchange): number {
  return exchange.status || NO_RESPONSE;
}

/** The query is left out: it often carries tokens. */
export function pathOf({ sentTarget }: Exchange): string {
  const queryStart = sentTarget.indexOf('?');
  return queryStart === -1 ? sentTarget : sentTarget.slice(0, queryStart);
}

export function logAccess(log: Logger, exchange: Exchange): void {
  log.info(
    {
      requestId: exchange.id,
      client: exchange.clientAddress,
      method: exchange.request.method,
      host: exchange.request.authority,
      path: pathOf(exchange),
      route: exchange.route?.name,
      status: statusOf(exchange),
      reason: exchange.failure,
      bytesSent: exchange.bytesSent,
      durationMs: toMicroseconds(exchange.duration),
      queueMs: toMicroseconds(exchange.queueWait),
    },
    'request',
  );
}

function toMicroseconds(milliseconds: number): number {
  return Math.round(milliseconds * 1000) / 1000;
}
