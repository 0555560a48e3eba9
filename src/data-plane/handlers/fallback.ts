// Gives a request that has failed to the route's fallback, under that upstream's own limit.

import { now } from '../../core/clock.ts';
import type { FallbackConfig } from '../../core/config/release.ts';
import type { RequestHead } from '../../protocols/message/message.ts';
import type { Exchange } from '../exchange/exchange.ts';
import { type Refusal, statusOfRefusal } from '../exchange/refusals.ts';
import type { Fallback, SideLabel } from '../exchange/roles.ts';
import type { Executor, Work } from '../executor.ts';
import { countRequest } from '../telemetry/request-counts.ts';
import { isRepeatable, TURNED_AWAY } from './attempts.ts';

export interface FallbackRoute extends SideLabel {
  readonly config: FallbackConfig;
  readonly work: Work;
}

const NEVER_SENT = new Set<Refusal>([
  ...TURNED_AWAY,
  'no_endpoints',
  'queue_full',
  'queue_timeout',
  'overloaded',
]);
/** With any other error, such as a shutdown or a passed deadline, another upstream is of no help. */
const PERHAPS_SENT = new Set<Refusal>([
  'upstream_closed',
  'upstream_malformed',
  'upstream_headers_too_large',
  'upstream_timeout',
]);

export class PendingFallback implements Fallback {
  private readonly exchange: Exchange;
  private readonly route: FallbackRoute;
  private readonly executor: Executor;
  /** As it was before it was adapted to the first upstream. */
  private readonly request: RequestHead;

  constructor(exchange: Exchange, route: FallbackRoute, executor: Executor) {
    this.exchange = exchange;
    this.route = route;
    this.executor = executor;
    this.request = { ...exchange.request, fields: exchange.request.fields.clone() };
    exchange.body.keepsCopy = true;
  }

  takesRefusal(reason: Refusal): boolean {
    const wasSent = !NEVER_SENT.has(reason);
    return (!wasSent || PERHAPS_SENT.has(reason)) && this.takeOver(statusOfRefusal(reason), wasSent, reason);
  }

  takesStatus(status: number): boolean {
    return this.route.config.intercept && this.takeOver(status, true);
  }

  private takeOver(status: number, wasSent: boolean, reason?: Refusal): boolean {
    const { exchange, route } = this;
    if (!route.config.statuses.includes(status) || !isRepeatable(exchange, wasSent)) return false;
    const { side } = exchange;
    exchange.fallback = undefined;
    // The failure counts against its side, or a fallback would make a broken canary look sound.
    exchange.startOver(status, reason, () => side && countRequest(side.row, undefined, exchange));
    exchange.side = route;
    exchange.failureDetail = `The fallback took over after ${reason ?? `a ${status}`}.`;
    Object.assign(exchange.request, this.request);
    this.executor.submit(exchange, route.work, now());
    return true;
  }
}
