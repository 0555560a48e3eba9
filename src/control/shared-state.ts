// Owns the memory in which the pollers keep their limits and counters.

import { Doorbells } from '../admission/doorbells.ts';
import { Ledger } from '../admission/ledger.ts';
import { rateLimitKey, TokenBuckets } from '../admission/token-buckets.ts';
import { mapValues } from '../config/records.ts';
import type { Config } from '../config/schema.ts';
import { now } from '../io/clock.ts';
import { type Books, Governor } from '../overload/governor.ts';
import type { PollerMemory, Settings } from '../poller/protocol.ts';
import {
  allocateRows,
  ExecutorRow,
  PollerRow,
  RouteRow,
  type Row,
  UPSTREAM_GAUGES,
  UpstreamRow,
} from '../telemetry/counters.ts';
import type { LogBudget } from '../telemetry/log-budget.ts';

/** The memory that comes and goes with the configuration. */
export type Allocation = Pick<SharedState, 'upstreams' | 'routes' | 'rateLimits'>;

/** What a reload removed. Requests that began before it still use this. */
interface Retired {
  ledgers: Ledger[];
  rateLimits: SharedArrayBuffer[];
  /** By then the last of those requests has passed its valves, and so shows in the ledgers. */
  reachableUntil: number;
}

/** Far longer than a poller can take to hear of a reload. */
const COMMIT_MARGIN = 60_000;

export class SharedState {
  readonly logBudget: LogBudget;
  readonly vitals: Row[];
  readonly unrouted: Row[];
  readonly executor: Books;
  readonly connectors: Record<string, Ledger>;
  upstreams: Record<string, Books> = {};
  routes: Record<string, Row[]> = {};
  rateLimits: Record<string, SharedArrayBuffer> = {};

  private readonly pollers: number;
  private readonly doorbells: SharedArrayBuffer;
  private readonly governor: Governor;
  private retired: Retired[] = [];
  private isShut = false;

  constructor(config: Config, pollers: number, logBudget: LogBudget) {
    this.pollers = pollers;
    this.logBudget = logBudget;
    this.doorbells = Doorbells.allocate(pollers);
    this.vitals = allocateRows(PollerRow, pollers);
    this.unrouted = allocateRows(RouteRow, pollers);
    this.executor = { ledger: this.newLedger(), rows: allocateRows(ExecutorRow, pollers) };
    this.governor = new Governor(this.executor.ledger);
    this.connectors = mapValues(config.connectors, () => this.newLedger());
    Object.assign(this, this.allocate(config));
  }

  /** Makes room for new routes and upstreams, and changes nothing yet. Those that keep their name keep their counters. */
  allocate({ upstreams, routes, valves }: Config): Allocation {
    return {
      upstreams: keepOrCreate(upstreams, this.upstreams, () => ({
        ledger: this.newLedger(),
        rows: allocateRows(UpstreamRow, this.pollers),
      })),
      routes: keepOrCreate(routes, this.routes, () => allocateRows(RouteRow, this.pollers)),
      rateLimits: keepOrCreate(rateLimitsOf({ routes, valves }), this.rateLimits, TokenBuckets.allocate),
    };
  }

  /** `outgoing` is the configuration that has been live so far. */
  adopt(allocation: Allocation, outgoing: Config): void {
    const ledgers = removedFrom(this.upstreams, allocation.upstreams).map(({ ledger }) => ledger);
    const rateLimits = removedFrom(this.rateLimits, allocation.rateLimits);
    this.retired = this.retired.filter(isInUse);
    if (ledgers.length + rateLimits.length > 0) {
      this.retired.push({
        ledgers,
        rateLimits,
        reachableUntil: now() + COMMIT_MARGIN + longestPassage(outgoing),
      });
    }
    Object.assign(this, allocation);
  }

  /** Takes effect in every poller at once. A paused connector admits nobody, but its queue still fills. */
  applyLimits({ executor, connectors, upstreams }: Settings, paused: ReadonlySet<string>): void {
    if (this.isShut) return;
    this.executor.ledger.resize(executor.maxThreads, executor.maxQueueSize);
    this.governor.configure(executor, upstreams, this.upstreams);
    for (const [name, { maxConnections, acceptCount }] of Object.entries(connectors)) {
      this.connectors[name]!.resize(paused.has(name) ? 0 : maxConnections, acceptCount);
    }
  }

  /** Gives back all that a dead poller held, locks included. Its counters stay, for its replacement to add to. */
  forfeit(poller: number): void {
    const upstreams = Object.values(this.upstreams);
    for (const ledger of [this.executor, ...upstreams].map((books) => books.ledger)) ledger.forfeit(poller);
    for (const ledger of Object.values(this.connectors)) ledger.forfeit(poller);
    for (const ledger of this.retired.flatMap(({ ledgers }) => ledgers)) ledger.forfeit(poller);
    const buckets = [
      ...Object.values(this.rateLimits),
      ...this.retired.flatMap(({ rateLimits }) => rateLimits),
    ];
    for (const memory of buckets) TokenBuckets.freeIfAbandoned(memory);
    this.executor.rows[poller]![ExecutorRow.streams] = 0;
    for (const { rows } of upstreams) for (const gauge of UPSTREAM_GAUGES) rows[poller]![gauge] = 0;
  }

  /** From now on a freed slot or connection admits nobody. */
  shutGates(): void {
    this.isShut = true;
    this.governor.stop();
    for (const ledger of [this.executor.ledger, ...Object.values(this.connectors)])
      ledger.resize(0, Infinity);
  }

  memoryFor(poller: number, allocation: Allocation = this): PollerMemory {
    const share = ({ ledger, rows }: Books): PollerMemory['executor'] => ({
      ledger: ledger.memory,
      row: rows[poller]!,
    });
    return {
      doorbells: this.doorbells,
      logBudget: this.logBudget.memory,
      vitals: this.vitals[poller]!,
      unrouted: this.unrouted[poller]!,
      executor: share(this.executor),
      connectors: mapValues(this.connectors, (ledger) => ({ ledger: ledger.memory })),
      upstreams: mapValues(allocation.upstreams, share),
      rateLimits: allocation.rateLimits,
      routes: mapValues(allocation.routes, (rows) => rows[poller]!),
    };
  }

  private newLedger(): Ledger {
    return new Ledger(Ledger.allocate(this.pollers), new Doorbells(this.doorbells));
  }
}

function keepOrCreate<Kept>(
  named: Record<string, unknown>,
  before: Record<string, Kept>,
  create: () => Kept,
): Record<string, Kept> {
  return mapValues(named, (_, name) => (Object.hasOwn(before, name) ? before[name]! : create()));
}

function removedFrom<Kept>(before: Record<string, Kept>, after: Record<string, Kept>): Kept[] {
  return Object.entries(before).flatMap(([name, kept]) => (Object.hasOwn(after, name) ? [] : [kept]));
}

function isInUse({ ledgers, reachableUntil }: Retired): boolean {
  return now() < reachableUntil || ledgers.some((ledger) => ledger.queued + ledger.read().busy > 0);
}

/** The longest that a request can spend in the valves of its route. */
function longestPassage({ routes, valves }: Config): number {
  const timeIn = (declared: Config['valves']): number =>
    Object.values(declared).reduce((sum, { timeout }) => sum + timeout, 0);
  return (
    timeIn(valves) + Object.values(routes).reduce((most, route) => Math.max(most, timeIn(route.valves)), 0)
  );
}

function rateLimitsOf({ routes, valves }: Pick<Config, 'routes' | 'valves'>): Record<string, unknown> {
  const declaredBy = (route: string | undefined, declared: Config['valves']): [string, unknown][] =>
    Object.entries(declared).flatMap(([name, { rateLimit }]) =>
      rateLimit ? [[rateLimitKey(route, name), rateLimit]] : [],
    );
  return Object.fromEntries([
    ...declaredBy(undefined, valves),
    ...Object.entries(routes).flatMap(([route, config]) => declaredBy(route, config.valves)),
  ]);
}
