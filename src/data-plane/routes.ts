// Replaces a poller's routes in two steps, so that one module that fails to load leaves every poller as it was.
// Only the routes that change are built anew; with a gateway-wide valve, that is all of them.

import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { Changed, RouteDelta, RouteResource, ValveResource } from '../core/messages.ts';
import type { RouteMaker } from './build-route.ts';
import { prepareRoute } from './build-route.ts';
import type { Exchange } from './exchange/exchange.ts';
import type { Claim } from './modules/instances.ts';
import { Instances } from './modules/instances.ts';
import type { Route } from './route-table.ts';
import { RouteTable } from './route-table.ts';
import type { Upstreams } from './upstream/upstreams.ts';
import { prepareChain } from './valves/chain.ts';
import type { Chain } from './valves/chain-run.ts';

/** The search for a replaced route's requests visits every connection, so it is not made at each sweep. */
const SEARCH_INTERVAL = 500;
/** Routes that are prepared in one turn of the loop. More would hold up traffic. */
const BATCH = 50;
const UNWANTED = 'these routes are no longer wanted';

interface LiveRoute {
  resource: RouteResource;
  route: Route;
  claim: Claim;
}

/** The gateway-wide valves, which requests without a route pass too. */
interface GatewayValves {
  resources: Map<string, ValveResource>;
  claim: Claim;
  chain?: Chain | undefined;
}

interface Prepared {
  valves: GatewayValves | undefined;
  routes: Changed<{ resource: RouteResource; claim: Claim; make?: RouteMaker }>;
}

export class Routes {
  readonly table: RouteTable = new RouteTable();

  private readonly poller: number;
  private readonly log: Logger;
  private readonly instances: Instances;
  private readonly live = new Map<string, LiveRoute>();
  private readonly replaced = new Map<unknown, Claim>();
  private valves: GatewayValves;
  private prepared: Prepared | undefined = undefined;
  private searchedAt = 0;

  constructor(poller: number, log: Logger) {
    this.poller = poller;
    this.log = log;
    this.instances = new Instances(log);
    this.valves = { resources: new Map(), claim: this.instances.claim() };
  }

  /** Does all that can fail or take time. Answers with what went wrong, if anything did. */
  async prepare(delta: RouteDelta): Promise<string | undefined> {
    this.discard();
    const prepared: Prepared = { valves: undefined, routes: new Map() };
    this.prepared = prepared;
    try {
      if (delta.valves.size === 0) {
        await this.prepareRoutes(prepared, delta.routes);
      } else {
        await this.prepareValves(prepared, delta.valves);
        const all = [...this.live].map(([name, { resource }]) => [name, resource] as const);
        await this.prepareRoutes(prepared, new Map([...all, ...delta.routes]));
      }
      return undefined;
    } catch (error) {
      return (error as Error).message;
    }
  }

  commit(upstreams: Upstreams): void {
    const { valves, routes } = this.prepared!;
    this.prepared = undefined;
    // All go before any comes, since one may take another's place.
    for (const name of routes.keys()) this.remove(name);
    for (const [name, entry] of routes) {
      if (!entry) continue;
      const route = entry.make!(upstreams);
      this.live.set(name, { resource: entry.resource, route, claim: entry.claim });
      this.table.add(route);
    }
    if (!valves) return;
    // A valve waits for its own requests before it closes.
    this.valves.claim.release();
    this.valves = valves;
    this.table.valves = valves.chain;
  }

  discard(): void {
    this.prepared?.valves?.claim.release();
    for (const entry of this.prepared?.routes.values() ?? []) entry?.claim.release();
    this.prepared = undefined;
  }

  /** Lets go of the replaced routes whose last request has ended. */
  sweep(time: number, exchanges: () => Exchange[]): void {
    if (this.replaced.size === 0 || time - this.searchedAt < SEARCH_INTERVAL) return;
    this.searchedAt = time;
    const inUse = new Set<unknown>(exchanges().map(({ route }) => route));
    for (const [route, claim] of this.replaced) {
      if (inUse.has(route)) continue;
      claim.release();
      this.replaced.delete(route);
    }
  }

  close(): Promise<void> {
    return this.instances.closeAll();
  }

  private async prepareValves(prepared: Prepared, changed: Changed<ValveResource>): Promise<void> {
    const resources = new Map(this.valves.resources);
    for (const [name, valve] of changed) {
      if (valve) resources.set(name, valve);
      else resources.delete(name);
    }
    const claim = this.instances.claim();
    prepared.valves = { resources, claim };
    prepared.valves.chain = await prepareChain({ gatewayValves: resources, claim, log: this.log });
  }

  private async prepareRoutes(prepared: Prepared, changed: Changed<RouteResource>): Promise<void> {
    const { poller, log } = this;
    const gatewayValves = (prepared.valves ?? this.valves).resources;
    const preparing: Promise<unknown>[] = [];
    for (const [name, resource] of changed) {
      if (this.prepared !== prepared) throw new Error(UNWANTED);
      const entry = resource && { resource, claim: this.instances.claim() };
      prepared.routes.set(name, entry);
      if (!entry) continue;
      const done = prepareRoute(name, entry.resource, {
        poller,
        gatewayValves,
        claim: entry.claim,
        log,
      }).then(
        (make) => Object.assign(entry, { make }),
        (error: Error) => Promise.reject(new Error(`routes.${name}: ${error.message}`)),
      );
      done.catch(() => {}); // it is heard below, perhaps some turns later
      if (preparing.push(done) % BATCH === 0) await nextTurn();
    }
    await Promise.all(preparing);
  }

  private remove(name: string): void {
    const old = this.live.get(name);
    if (!old) return;
    this.live.delete(name);
    this.table.remove(old.route);
    if (!old.claim.isEmpty) this.replaced.set(old.route, old.claim);
  }
}
