// Replaces a poller's routes in two steps, so that one module that fails to load leaves every poller as it was.

import type { Logger } from 'pino';
import type { Exchange } from '../exchange/exchange.ts';
import { type Claim, Instances } from '../modules/instances.ts';
import { type Route, RouteTable } from '../routing/route-table.ts';
import type { Upstream } from '../upstream/upstream.ts';
import { prepareChain } from '../valves/chain.ts';
import type { Chain } from '../valves/passage.ts';
import type { Layout } from './protocol.ts';
import { prepareRoute, type RouteMaker } from './routes.ts';

/** The search for a replaced route's requests visits every connection, so it is not made at each sweep. */
const SEARCH_INTERVAL = 500;

/** The gateway-wide valves, which requests without a route pass too. */
interface GatewayValves {
  claim: Claim;
  chain?: Chain | undefined;
}

export class RouteSets {
  private readonly instances: Instances;
  private readonly log: Logger;
  private prepared = new Map<Claim, RouteMaker | undefined>();
  private live = new Map<Route, Claim>();
  private readonly replaced = new Map<unknown, Claim>();
  private preparedValves: GatewayValves | undefined = undefined;
  private liveValves: GatewayValves | undefined = undefined;
  private searchedAt = 0;

  constructor(log: Logger) {
    this.instances = new Instances(log);
    this.log = log;
  }

  /** Does all that can fail or take time. Answers with what went wrong, if anything did. */
  async prepare(layout: Layout): Promise<string | undefined> {
    this.discard();
    const { prepared, instances, log } = this;
    const valves: GatewayValves = { claim: instances.claim() };
    this.preparedValves = valves;
    try {
      valves.chain = await prepareChain(undefined, { layout, claim: valves.claim, log });
    } catch (error) {
      return (error as Error).message;
    }
    if (this.preparedValves !== valves) return 'these routes are no longer wanted';
    const preparing = Object.keys(layout.routes).map(async (name) => {
      const claim = instances.claim();
      prepared.set(claim, undefined);
      try {
        prepared.set(claim, await prepareRoute(name, { layout, claim, log }));
      } catch (error) {
        throw new Error(`routes.${name}: ${(error as Error).message}`);
      }
    });
    return Promise.all(preparing).then(
      () => undefined,
      (error: Error) => error.message,
    );
  }

  commit(upstreams: Map<string, Upstream>): RouteTable {
    for (const [route, claim] of this.live) if (!claim.isEmpty) this.replaced.set(route, claim);
    this.live = new Map([...this.prepared].map(([claim, make]) => [make!(upstreams), claim]));
    this.prepared = new Map();
    // A valve waits for its own requests before it closes.
    this.liveValves?.claim.release();
    this.liveValves = this.preparedValves;
    this.preparedValves = undefined;
    return new RouteTable(this.live.keys(), this.liveValves?.chain);
  }

  discard(): void {
    this.preparedValves?.claim.release();
    this.preparedValves = undefined;
    for (const claim of this.prepared.keys()) claim.release();
    this.prepared = new Map();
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
}
