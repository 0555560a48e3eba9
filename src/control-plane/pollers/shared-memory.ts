// Owns the memory in which the pollers keep their limits and counters. A resource keeps its memory while it keeps its name.

import { now } from '../../core/clock.ts';
import { getOrCreate, mapValues, valueAt } from '../../core/config/key-paths.ts';
import type { Config, ConnectorConfig, ExecutorConfig, UpstreamConfig } from '../../core/config/schema.ts';
import { mirroredUpstreamsOf, sideNamesOf } from '../../core/config/sides.ts';
import type { KindConfig } from '../../core/config/valves.ts';
import type { Row } from '../../core/counters.ts';
import {
  allocateRows,
  ExecutorRow,
  MirrorRow,
  PollerRow,
  RouteRow,
  UPSTREAM_GAUGES,
  UpstreamRow,
} from '../../core/counters.ts';
import { FleetBuckets } from '../../core/limits/fleet-buckets.ts';
import { Semaphore } from '../../core/limits/semaphore.ts';
import { Tenants } from '../../core/limits/tenants.ts';
import { TokenBuckets } from '../../core/limits/token-buckets.ts';
import { Wakeups } from '../../core/limits/wakeups.ts';
import type { LogBudget } from '../../core/log/budget.ts';
import type { LimitMemory, PollerData } from '../../core/messages.ts';
import type { Peers } from '../fleet/peers.ts';
import type { Update } from '../model/resources.ts';
import { type Limit, OverloadManager } from '../overload/overload-manager.ts';

/** Far longer than a request that has its route can take to reach a limit. */
const RETIREMENT = 5 * 60_000;

type RateScope = KindConfig<'rateLimit'>['scope'];

export class SharedMemory {
  readonly logBudget: LogBudget;
  readonly pollerRows: Row[];
  readonly unrouted: Row[];
  readonly executor: Limit;
  readonly connectors: Map<string, Semaphore> = new Map();
  readonly upstreams: Map<string, Limit> = new Map();
  readonly overload: OverloadManager;
  readonly paused: Set<string> = new Set();
  /** By the scope and the dotted key of a rateLimit valve. */
  readonly buckets: Record<RateScope, Map<string, SharedArrayBuffer>> = {
    replica: new Map(),
    fleet: new Map(),
  };
  /** Grows whenever a limit may have changed. */
  generation = 0;

  private readonly config: Config;
  private readonly pollers: number;
  private readonly wakeups: SharedArrayBuffer;

  private readonly routes = new Map<string, Row[]>();
  /** By route, and then by side or by upstream. */
  private readonly sides = new Map<string, Map<string, Row[]>>();
  private readonly mirrors = new Map<string, Map<string, Row[]>>();
  /** What removed resources had, and since when. Requests that began earlier still use it. */
  private readonly retired = new Map<Semaphore | SharedArrayBuffer, number>();
  private isShut = false;

  /** `config` is the model's, and so always what is live. */
  constructor(config: Config, pollers: number, logBudget: LogBudget, peers: Peers) {
    this.config = config;
    this.pollers = pollers;
    this.logBudget = logBudget;
    this.wakeups = Wakeups.allocate(pollers);
    this.pollerRows = allocateRows(PollerRow, pollers);
    this.unrouted = allocateRows(RouteRow, pollers);
    this.executor = this.newLimit(ExecutorRow);
    this.overload = new OverloadManager(this.executor.semaphore, unbound(config.executor), peers);
  }

  dataFor(poller: number): PollerData {
    const { config, pollers, wakeups, logBudget, pollerRows, unrouted, executor } = this;
    return {
      poller,
      pollers,
      logLevel: config.log.level,
      executor: unbound(config.executor),
      memory: {
        wakeups,
        logBudget: logBudget.memory,
        pollerRow: pollerRows[poller]!,
        unrouted,
        executor: memoryOf(executor),
      },
    };
  }

  rowsOf(route: string): Row[] {
    return getOrCreate(this.routes, route, () => allocateRows(RouteRow, this.pollers));
  }

  sideRowsOf(route: string, side: string): Row[] {
    const sides = getOrCreate(this.sides, route, () => new Map());
    return getOrCreate(sides, side, () => allocateRows(RouteRow, this.pollers));
  }

  mirrorRowsOf(route: string, upstream: string): Row[] {
    const mirrors = getOrCreate(this.mirrors, route, () => new Map());
    return getOrCreate(mirrors, upstream, () => allocateRows(MirrorRow, this.pollers));
  }

  bucketsOf(valveKey: string, scope: RateScope): SharedArrayBuffer {
    return getOrCreate(
      this.buckets[scope],
      valveKey,
      (scope === 'fleet' ? FleetBuckets : TokenBuckets).allocate,
    );
  }

  /** The limits take effect in every poller at once. */
  apply(updates: readonly Update[]): void {
    for (const { kind, name, after } of updates) {
      if (kind === 'executor') this.setExecutor(unbound(after!));
      else if (kind === 'connectors') this.setConnector(name, after);
      else if (kind === 'upstreams') this.setUpstream(name, after);
      else continue;
      this.generation++;
    }
    this.dropUnused(updates);
  }

  /** Frees what these routes and valves had or were given, unless the live configuration has a use for it. */
  dropUnused(updates: readonly Update[]): void {
    for (const { id, kind, name, before, after } of updates) {
      if (kind === 'valves') this.dropBuckets(id);
      if (kind !== 'routes') continue;
      const live = Object.hasOwn(this.config.routes, name) ? this.config.routes[name] : undefined;
      if (!live) this.routes.delete(name);
      keepOnly(this.sides, name, live ? sideNamesOf(live) : []);
      keepOnly(this.mirrors, name, live ? mirroredUpstreamsOf(live) : []);
      for (const valve of Object.keys({ ...before?.valves, ...after?.valves }))
        this.dropBuckets(`${id}.valves.${valve}`);
    }
  }

  /** A paused connector admits nobody, but its queue still fills. */
  setPaused(connector: string, isPaused: boolean): void {
    if (isPaused) this.paused.add(connector);
    else this.paused.delete(connector);
    this.setConnector(connector, this.config.connectors[connector]);
    this.generation++;
  }

  /** Gives back all that a dead poller held, locks included. Its counters stay, for its replacement to add to. */
  releaseAllOf(poller: number): void {
    const limits = [this.executor, ...this.upstreams.values()];
    const semaphores = [...limits.map(({ semaphore }) => semaphore), ...this.connectors.values()];
    const buckets = Object.values(this.buckets).flatMap((ofScope) => [...ofScope.values()]);
    for (const held of [...semaphores, ...buckets, ...this.retired.keys()]) {
      if (held instanceof Semaphore) held.releaseAllOf(poller);
      else TokenBuckets.freeIfAbandoned(held);
    }
    this.executor.rows[poller]![ExecutorRow.streams] = 0;
    for (const { rows } of this.upstreams.values())
      for (const gauge of UPSTREAM_GAUGES) rows[poller]![gauge] = 0;
  }

  /** From now on a freed slot or connection admits nobody. */
  shut(): void {
    this.isShut = true;
    this.overload.stop();
    for (const semaphore of [this.executor.semaphore, ...this.connectors.values()])
      semaphore.resize(0, Infinity);
  }

  private setExecutor(executor: ExecutorConfig): void {
    if (this.isShut) return;
    this.executor.semaphore.resize(executor.maxThreads, executor.maxQueueSize);
    this.overload.setExecutor(executor);
    for (const [name, { semaphore }] of this.upstreams) {
      const config = semaphore.tenants && this.config.upstreams[name];
      if (config?.fairness) this.setUpstream(name, config);
    }
  }

  private setConnector(name: string, config: ConnectorConfig | undefined): void {
    const semaphore = getOrCreate(this.connectors, name, () => this.newSemaphore());
    if (config) {
      const { maxConnections, acceptCount } = unbound(config);
      if (!this.isShut) semaphore.resize(this.paused.has(name) ? 0 : maxConnections, acceptCount);
      return;
    }
    // As at a shutdown, what waits in a paused connector's accept queue is served.
    if (this.paused.delete(name)) semaphore.resize(Infinity, Infinity);
    this.connectors.delete(name);
    this.retire(semaphore);
  }

  private setUpstream(name: string, config: UpstreamConfig | undefined): void {
    const limit = getOrCreate(this.upstreams, name, () => this.newLimit(UpstreamRow));
    const effective = config && this.withFairness(unbound(config), limit);
    if (!this.isShut) this.overload.setUpstream(name, effective, limit);
    if (config) return;
    this.upstreams.delete(name);
    this.retire(limit.semaphore);
  }

  /**
   * The executor's queue knows no tenants. So an upstream with fairness and no limit of its own takes
   * `maxThreads` for one, and its requests wait in its own queue.
   */
  private withFairness(config: UpstreamConfig, { semaphore }: Limit): UpstreamConfig {
    const tenants = config.fairness && (semaphore.tenants ?? new Tenants(Tenants.allocate(this.pollers)));
    semaphore.shareAmong(tenants);
    if (!tenants) return config;
    const { maxThreads, adaptive } = unbound(this.config.executor);
    const hasNoMax = config.maxConcurrency === Infinity && config.fleetMaxConcurrency === Infinity;
    tenants.followsSlots = hasNoMax && !(config.adaptive ?? adaptive);
    return tenants.followsSlots ? { ...config, maxConcurrency: maxThreads } : config;
  }

  private dropBuckets(valveKey: string): void {
    for (const [scope, ofScope] of Object.entries(this.buckets)) {
      const buckets = ofScope.get(valveKey);
      if (!buckets || valueAt(this.config, [...valveKey.split('.'), 'rateLimit', 'scope']) === scope)
        continue;
      ofScope.delete(valveKey);
      this.retire(buckets);
    }
  }

  private retire(memory: Semaphore | SharedArrayBuffer): void {
    for (const [old, since] of this.retired) {
      if (now() - since < RETIREMENT) break;
      if (!(old instanceof Semaphore) || old.isIdle) this.retired.delete(old);
    }
    this.retired.set(memory, now());
  }

  private newLimit(row: { width: number }): Limit {
    return { semaphore: this.newSemaphore(), rows: allocateRows(row, this.pollers) };
  }

  private newSemaphore(): Semaphore {
    return new Semaphore(Semaphore.allocate(this.pollers), new Wakeups(this.wakeups));
  }
}

function keepOnly(byRoute: Map<string, Map<string, Row[]>>, route: string, names: string[]): void {
  const rows = byRoute.get(route);
  for (const name of rows?.keys() ?? []) if (!names.includes(name)) rows!.delete(name);
  if (rows?.size === 0) byRoute.delete(route);
}

export function memoryOf({ semaphore, rows }: Limit): LimitMemory {
  return { semaphore: semaphore.memory, rows };
}

/** Turns -1 into Infinity, so that no comparison on the hot path needs a case for "no limit". */
export function unbound<Section extends Record<string, unknown>>(section: Section): Section {
  return mapValues(section, (value) => (value === -1 ? Infinity : value)) as Section;
}
