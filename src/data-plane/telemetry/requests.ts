// The requests in progress in one poller: Weir's thread dump.

import { now } from '../../core/clock.ts';
import type { RequestInProgress } from '../../core/messages.ts';
import type { Exchange } from '../exchange/exchange.ts';
import { pathOf } from './access-log.ts';

const MAX_TEXT = 512;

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
