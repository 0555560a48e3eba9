// Replaces a poller's routes in two steps, so that one module that fails to load leaves every poller as it was.

import type { Logger } from 'pino';
import type { Exchange } from '../exchange/exchange.ts';
import { type Claim, Instances } from '../modules/instances.ts';
import type { Route } from '../routing/route-table.ts';
import type { Upstream } from '../upstream/upstream.ts';
import type { Layout } from './protocol.ts';
import { prepareRoute, type RouteMaker } from './routes.ts';

/** The search for a replaced route's requests visits every connection, so it is not made at each sweep. */
const SEARCH_INTERVAL = 500;

export class RouteSets {
  private readonly instances: Instances;
  private readonly log: Logger;
  private prepared = new Map<Claim, RouteMaker | undefined>();
  private live = new Map<Route, Claim>();
  private readonly replaced = new Map<unknown, Claim>();
  private searchedAt = 0;

  constructor(log: Logger) {
    this.instances = new Instances(log);
    this.log = log;
  }

  /** Does all that can fail or take time. Answers with what went wrong, if anything did. */
  async prepare(layout: Layout): Promise<string | undefined> {
    this.discard();
    const { prepared, instances, log } = this;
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

  commit(upstreams: Map<string, Upstream>): Iterable<Route> {
    for (const [route, claim] of this.live) if (!claim.isEmpty) this.replaced.set(route, claim);
    this.live = new Map([...this.prepared].map(([claim, make]) => [make!(upstreams), claim]));
    this.prepared = new Map();
    return this.live.keys();
  }

  discard(): void {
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
