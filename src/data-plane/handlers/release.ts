// Takes a request of a route with a split, mirrors or a fallback from the valves to the executor.

import { FALLBACK_SIDE, mirrorsOf } from '../../core/config/sides.ts';
import type { RouteResource } from '../../core/messages.ts';
import type { Exchange } from '../exchange/exchange.ts';
import type { Handler } from '../exchange/roles.ts';
import type { Executor, Work } from '../executor.ts';
import type { Upstreams } from '../upstream/upstreams.ts';
import { type FallbackRoute, PendingFallback } from './fallback.ts';
import { Mirror, withMirrors } from './mirror.ts';
import { proxyHandler } from './proxy.ts';
import { Split } from './split.ts';

export class Release {
  private readonly work: Work;
  private readonly split: Split | undefined;
  private readonly fallback: FallbackRoute | undefined;

  /** Undefined for a route that has none of the three. */
  static of(route: Work, resource: RouteResource, poller: number, upstreams: Upstreams): Release | undefined {
    const isNeeded = resource.sides.size + resource.mirrors.size > 0;
    return isNeeded ? new Release(route, resource, poller, upstreams) : undefined;
  }

  private constructor(route: Work, resource: RouteResource, poller: number, upstreams: Upstreams) {
    const { config, sides } = resource;
    const mirrors = mirrorsOf(config).map(
      ({ upstream, percent }) =>
        new Mirror(upstreams.get(upstream), percent, config, resource.mirrors.get(upstream)![poller]!),
    );
    const workOf = (handler: Handler): Work => ({ ...route, handler: withMirrors(handler, mirrors) });
    this.work = workOf(route.handler);
    this.split = config.split && new Split(config, upstreams, (name) => sides.get(name)![poller]!, workOf);
    this.fallback = config.fallback && {
      config: config.fallback,
      name: FALLBACK_SIDE,
      row: sides.get(FALLBACK_SIDE)![poller]!,
      work: { ...route, handler: proxyHandler(upstreams.get(config.fallback.upstream), config) },
    };
  }

  /** The request has passed every valve, so a fallback is no way around one. */
  submit(exchange: Exchange, executor: Executor, time: number): void {
    const side = this.split?.choose(exchange);
    exchange.side = side;
    if (this.fallback) exchange.fallback = new PendingFallback(exchange, this.fallback, executor);
    executor.submit(exchange, side?.work ?? this.work, time);
  }
}
