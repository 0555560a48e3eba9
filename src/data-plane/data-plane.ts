// Wires one poller's connectors, routes, executor and upstreams together, and takes each request through them.

import type { DestinationStream, Logger } from 'pino';
import { now } from '../core/clock.ts';
import type { Row } from '../core/counters.ts';
import { NORMAL } from '../core/limits/semaphore.ts';
import type { Delta, PollerData, PollerEvents } from '../core/messages.ts';
import { Connectors } from './connector/connectors.ts';
import type { Dispatcher, Exchange } from './exchange/exchange.ts';
import { Executor } from './executor.ts';
import { sweepCopies } from './handlers/mirror.ts';
import { subrequestHandler } from './handlers/proxy.ts';
import { Limiters } from './limits/limiter.ts';
import type { Route, RouteTable } from './route-table.ts';
import { Routes } from './routes.ts';
import { logAccess } from './telemetry/access-log.ts';
import { countRequest } from './telemetry/request-counts.ts';
import type { Tracing } from './tracing/tracing.ts';
import { Upstreams } from './upstream/upstreams.ts';
import type { Chain } from './valves/chain-run.ts';
import { runChain } from './valves/chain-run.ts';

interface Telemetry {
  log: Logger;
  accessLog: DestinationStream;
  tracing: Tracing | undefined;
}

export class DataPlane implements Dispatcher {
  readonly connectors: Connectors;
  readonly routes: Routes;
  readonly upstreams: Upstreams;

  private readonly table: RouteTable;
  private readonly executor: Executor;
  private readonly limiters: Limiters;
  private readonly unrouted: Row;
  private readonly totals: Row;
  private readonly log: Logger;
  private readonly accessLog: DestinationStream;
  private readonly tracing: Tracing | undefined;
  private logsAccess = false;

  constructor(
    data: PollerData,
    { log, accessLog, tracing }: Telemetry,
    reportTrouble: PollerEvents['reportTrouble'],
  ) {
    const { poller, executor, memory } = data;
    this.log = log;
    this.accessLog = accessLog;
    this.tracing = tracing;
    this.unrouted = memory.unrouted[poller]!;
    this.totals = memory.pollerRow;
    this.limiters = new Limiters(poller, memory.wakeups);
    this.connectors = new Connectors(data.pollers, this.limiters, this, log);
    this.routes = new Routes(poller, log);
    this.table = this.routes.table;
    this.executor = new Executor(
      executor,
      this.limiters.open(memory.executor.semaphore),
      memory.executor.rows[poller]!,
    );
    this.upstreams = new Upstreams(poller, this.limiters, reportTrouble, log);
  }

  dispatch(exchange: Exchange): void {
    this.tracing?.begin(exchange);
    const route = this.table.resolve(exchange);
    if (!route) return;
    exchange.route = route;
    if (route.valves) this.submitAfterValves(exchange, route, route.valves);
    else this.submit(exchange, route, exchange.startedAt);
  }

  dispatchTo(upstream: string, exchange: Exchange, parent: Exchange): void {
    // A request keeps its valves through a reload, which may have removed the upstream.
    if (!this.upstreams.has(upstream)) {
      exchange.refuse('no_route');
      return;
    }
    const handler = subrequestHandler(this.upstreams.get(upstream));
    const rank = (parent.route as Route | undefined)?.rank ?? NORMAL;
    this.executor.submit(exchange, { handler, async: undefined, longPoll: false, rank });
  }

  record(exchange: Exchange): void {
    // Only an upstream's own limit on heads comes with a detail, and only the operator can raise it.
    if (exchange.failure === 'headers_too_large' && exchange.failureDetail) {
      const { id: requestId, route, failureDetail: detail } = exchange;
      this.log.warn(
        { requestId, route: route?.name, detail },
        'a request head is too large for its upstream',
      );
    }
    countRequest(exchange.route?.row ?? this.unrouted, this.totals, exchange);
    if (exchange.side) countRequest(exchange.side.row, undefined, exchange);
    this.tracing?.end(exchange);
    if (this.logsAccess) logAccess(this.accessLog, exchange);
  }

  /**
   * All of it takes effect before the next request. One that has its route keeps it, even if that route or its
   * upstream is now gone. Resolves when the ports that are no longer wanted have closed.
   */
  async commit(delta: Delta, hasPreparedRoutes: boolean): Promise<void> {
    if (delta.executor) this.executor.config = delta.executor;
    if (delta.log) {
      this.log.level = delta.log.level;
      this.logsAccess = delta.log.access && this.log.isLevelEnabled('info');
    }
    this.upstreams.commit(delta);
    if (hasPreparedRoutes) this.routes.commit(this.upstreams);
    await this.connectors.commit(delta);
  }

  sweep(time: number): void {
    this.limiters.sweep(time);
    this.connectors.sweep(time);
    sweepCopies(time);
    this.upstreams.sweep(time);
    this.routes.sweep(time, () => this.connectors.exchanges());
  }

  private submit(exchange: Exchange, route: Route, time: number): void {
    if (route.release) route.release.submit(exchange, this.executor, time);
    else this.executor.submit(exchange, route, time);
  }

  private submitAfterValves(exchange: Exchange, route: Route, valves: Chain): void {
    runChain(valves, exchange, () => this.submit(exchange, route, now()));
  }
}
