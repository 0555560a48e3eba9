// Wires one poller's connectors, routes, executor and upstreams together.

import type { DestinationStream, Logger } from 'pino';
import { Gatekeeper } from '../admission/gate.ts';
import { Connector } from '../connector/connector.ts';
import { MemoryBudget } from '../connector/memory-budget.ts';
import type { Dispatcher, Exchange } from '../exchange/exchange.ts';
import { Executor } from '../executor/executor.ts';
import { now } from '../io/clock.ts';
import { type Route, RouteTable } from '../routing/route-table.ts';
import type { Row } from '../telemetry/counters.ts';
import type { Tracing } from '../tracing/tracing.ts';
import { Upstream } from '../upstream/upstream.ts';
import { type Chain, passThrough } from '../valves/passage.ts';
import { logAccess } from './access-log.ts';
import type { Plan, PollerEvents, Settings } from './protocol.ts';
import { countRequest } from './request-counts.ts';
import { RouteSets } from './route-sets.ts';

interface Telemetry {
  log: Logger;
  accessLog: DestinationStream;
  tracing: Tracing | undefined;
}

export class DataPlane implements Dispatcher {
  readonly connectors: Map<string, Connector> = new Map();
  readonly upstreams: Map<string, Upstream> = new Map();
  readonly routeSets: RouteSets;
  private readonly reportTrouble: PollerEvents['reportTrouble'];
  private readonly executor: Executor;
  private readonly gates: Gatekeeper;
  private readonly unrouted: Row;
  private readonly log: Logger;
  private readonly accessLog: DestinationStream;
  private readonly tracing: Tracing | undefined;
  private readonly budget: MemoryBudget;
  private routes = new RouteTable([]);
  private logsAccess = false;

  constructor(
    plan: Plan,
    { log, accessLog, tracing }: Telemetry,
    reportTrouble: PollerEvents['reportTrouble'],
  ) {
    const { poller, settings, memory } = plan;
    this.reportTrouble = reportTrouble;
    this.log = log;
    this.routeSets = new RouteSets(log);
    this.accessLog = accessLog;
    this.tracing = tracing;
    this.gates = new Gatekeeper(poller, memory.doorbells);
    this.unrouted = memory.unrouted;
    this.executor = new Executor(
      settings.executor,
      this.gates.open(memory.executor.ledger),
      memory.executor.row,
    );
    // Each poller has one doorbell.
    this.budget = new MemoryBudget(new Int32Array(memory.doorbells).length, this.connectors, log);
    for (const [name, { ledger }] of Object.entries(memory.connectors)) {
      this.connectors.set(
        name,
        new Connector(name, settings.connectors[name]!, this.gates.open(ledger), this, this.budget, log),
      );
    }
  }

  dispatch(exchange: Exchange): void {
    this.tracing?.begin(exchange);
    const route = this.routes.resolve(exchange);
    if (!route) return;
    exchange.route = route;
    if (route.valves) this.submitAfterValves(exchange, route, route.valves);
    else this.executor.submit(exchange, route);
  }

  record(exchange: Exchange): void {
    countRequest(exchange.route?.row ?? this.unrouted, exchange);
    this.tracing?.end(exchange);
    if (this.logsAccess) logAccess(this.accessLog, exchange);
  }

  /** A request that has its route keeps it, even if that route or its upstream is now gone. */
  commit({ settings, memory }: Plan): void {
    for (const [name, upstream] of this.upstreams) {
      if (Object.hasOwn(memory.upstreams, name)) continue;
      upstream.retire();
      this.upstreams.delete(name);
    }
    for (const [name, { ledger, row }] of Object.entries(memory.upstreams)) {
      if (this.upstreams.has(name)) continue;
      const report = this.reportTrouble.bind(undefined, name);
      this.upstreams.set(name, new Upstream(settings.upstreams[name]!, this.gates.open(ledger), row, report));
    }
    this.tune(settings);
    this.routes = this.routeSets.commit(this.upstreams);
  }

  tune({ connectors, executor, upstreams, log }: Settings): void {
    for (const [name, connector] of this.connectors) connector.configure(connectors[name]!);
    for (const [name, upstream] of this.upstreams) upstream.configure(upstreams[name]!);
    this.executor.config = executor;
    this.log.level = log.level;
    this.logsAccess = log.access && this.log.isLevelEnabled('info');
  }

  sweep(time: number): void {
    this.gates.sweep(time);
    this.budget.sweep(time);
    for (const connector of this.connectors.values()) connector.sweep(time);
    for (const upstream of this.upstreams.values()) upstream.sweep(time);
    this.routeSets.sweep(time, () => [...this.connectors.values()].flatMap((one) => one.exchanges()));
  }

  closeUpstreams(): void {
    for (const upstream of this.upstreams.values()) upstream.retire();
  }

  private submitAfterValves(exchange: Exchange, route: Route, valves: Chain): void {
    passThrough(valves, exchange, () => this.executor.submit(exchange, route, now()));
  }
}
