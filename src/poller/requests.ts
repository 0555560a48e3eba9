// The requests in progress in one poller: Weir's thread dump.

import type { Connector } from '../connector/connector.ts';
import type { Exchange, Phase } from '../exchange/exchange.ts';
import { now } from '../io/clock.ts';
import { pathOf } from './access-log.ts';

export interface RequestInProgress {
  requestId: string;
  ageMs: number;
  phase: Phase;
  connector: string;
  client: string;
  method: string;
  host: string;
  path: string;
  route: string | undefined;
}

const MAX_TEXT = 512;

export function oldestRequests(connectors: Iterable<Connector>, limit: number): RequestInProgress[] {
  const time = now();
  return [...connectors]
    .flatMap((connector) => connector.exchanges())
    .sort((one, other) => one.startedAt - other.startedAt)
    .slice(0, limit)
    .map((exchange) => describe(exchange, time));
}

function describe(exchange: Exchange, time: number): RequestInProgress {
  return {
    requestId: exchange.id,
    ageMs: Math.round(time - exchange.startedAt),
    phase: exchange.phase,
    connector: exchange.entrance.name,
    client: exchange.clientAddress,
    method: exchange.request.method.slice(0, MAX_TEXT),
    host: exchange.request.authority.slice(0, MAX_TEXT),
    path: pathOf(exchange).slice(0, MAX_TEXT),
    route: exchange.route?.name,
  };
}
