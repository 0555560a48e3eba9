// Chooses the side of a split for each request. It comes before any queue, so each side has its upstream's limit.

import type { SideConfig } from '../../core/config/release.ts';
import type { RouteConfig } from '../../core/config/schema.ts';
import { sideOf } from '../../core/config/sides.ts';
import type { Row } from '../../core/counters.ts';
import type { Exchange } from '../exchange/exchange.ts';
import type { Handler, SideLabel } from '../exchange/roles.ts';
import type { Work } from '../executor.ts';
import { endsOf, indexAt } from '../upstream/balancer.ts';
import type { Upstream } from '../upstream/upstream.ts';
import type { Upstreams } from '../upstream/upstreams.ts';
import { viewOf } from '../valves/chain-run.ts';
import { headersValve } from '../valves/headers.ts';
import { ResponseDraft } from '../valves/response-draft.ts';
import { proxyHandler } from './proxy.ts';
import { respondHandler } from './respond.ts';

interface Side extends SideLabel {
  readonly weight: number;
  readonly upstream: Upstream | undefined;
  readonly work: Work;
}

/** The handler of a route whose sides all have the weight 0. */
export const NO_SIDE: Handler = { handle: (exchange) => exchange.refuse('no_side') };

export class Split {
  private readonly sides: Side[];
  private readonly ends: number[];

  constructor(
    config: RouteConfig,
    upstreams: Upstreams,
    rowOf: (side: string) => Row,
    workOf: (handler: Handler) => Work,
  ) {
    this.sides = Object.entries(config.split!)
      .filter(([, weight]) => weight > 0)
      .map(([name, weight]) => {
        const { status, headers, upstream: upstreamName = name } = sideOf(config, name);
        const upstream = status ? undefined : upstreams.get(upstreamName);
        const handler = upstream
          ? sideHandler(upstream, config, headers)
          : respondHandler({ status: status!, headers: {}, body: '' });
        return { name, weight, upstream, row: rowOf(name), work: workOf(handler) };
      });
    this.ends = endsOf(this.sides);
  }

  /** By chance, since taking turns would fall in step with a client's own pattern. A session stays on its side. */
  choose(exchange: Exchange): Side | undefined {
    const { sides, ends } = this;
    if (sides.length < 2) return sides[0];
    const drawn = sides[indexAt(ends, Math.random() * ends.at(-1)!)]!;
    if (drawn.upstream?.affinity?.endpointOfSession(exchange)) return drawn;
    for (const side of sides) if (side.upstream?.affinity?.endpointOfSession(exchange)) return side;
    return drawn;
  }
}

function sideHandler(upstream: Upstream, config: RouteConfig, headers: SideConfig['headers']): Handler {
  if (!headers) return proxyHandler(upstream, config);
  const valve = headersValve(headers);
  const proxy = proxyHandler(upstream, config, (exchange, head) =>
    valve.onResponse!(viewOf(exchange), new ResponseDraft(head, exchange.request.method), {}),
  );
  return {
    ...proxy,
    handle(exchange: Exchange): void {
      valve.before!(viewOf(exchange), {}, exchange);
      proxy.handle(exchange);
    },
  };
}
