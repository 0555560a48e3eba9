// Gives each request its route, or refuses it.

import type { Routing } from '../core/routing/resolver.ts';
import { Resolver, Unrouted } from '../core/routing/resolver.ts';
import type { Exchange } from './exchange/exchange.ts';
import { localResponse } from './exchange/local-response.ts';
import type { Handler, RouteLabel } from './exchange/roles.ts';
import type { Release } from './handlers/release.ts';
import { type Chain, runChain } from './valves/chain-run.ts';

export interface Route extends RouteLabel, Routing {
  readonly valves: Chain | undefined;
  readonly handler: Handler;
  /** Set if the route has a split, mirrors or a fallback, and then it chooses the handler. */
  release?: Release | undefined;
  readonly async: boolean | undefined;
  readonly longPoll: boolean;
  readonly rank: number;
}

export class RouteTable {
  private readonly resolver = new Resolver<Route>();

  /** The gateway's own, for requests without a route. */
  valves: Chain | undefined = undefined;

  add(route: Route): void {
    this.resolver.router.add(route);
  }

  remove(route: Route): void {
    this.resolver.router.remove(route);
  }

  /** Rewrites the request to what the route's handler should see. Without a route, its answer is seen to. */
  resolve(exchange: Exchange): Route | undefined {
    const { request, connector, peer } = exchange;
    if (request.target === '*') {
      // RFC 9110 §9.3.7: this asks about the server itself, which no route stands for.
      answerAfter(this.valves, exchange, (unrouted) => unrouted.respond(localResponse(200, [], '')));
      return undefined;
    }
    const found = this.resolver.resolve(request, connector, peer.tls?.servername || undefined);
    if (!(found instanceof Unrouted)) return found;
    this.refuse(exchange, found);
    return undefined;
  }

  private refuse(exchange: Exchange, { reason, options, intended }: Unrouted<Route>): void {
    answerAfter(intended ? intended.valves : this.valves, exchange, (unrouted) =>
      unrouted.refuse(reason, options),
    );
  }
}

function answerAfter(
  valves: Chain | undefined,
  exchange: Exchange,
  answer: (exchange: Exchange) => void,
): void {
  if (valves) runChain(valves, exchange, answer);
  else answer(exchange);
}
