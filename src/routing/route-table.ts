// Gives each request its route, or refuses it.

import type { Exchange } from '../exchange/exchange.ts';
import type { Handler } from '../exchange/handler.ts';
import { localResponse } from '../exchange/local-response.ts';
import type { RouteLabel } from '../exchange/roles.ts';
import { type Chain, passThrough } from '../valves/passage.ts';
import { readPath, stripSegments } from './path.ts';
import { type Match, Router } from './router.ts';

export interface Route extends RouteLabel {
  readonly match: Match;
  readonly valves: Chain | undefined;
  readonly handler: Handler;
  readonly async: boolean | undefined;
  readonly rank: number;
  /** How many leading path segments the handler does not see. */
  readonly strippedSegments: number;
}

export class RouteTable {
  private readonly router = new Router<Route>();
  /** For requests without a route. */
  private readonly valves: Chain | undefined;

  constructor(routes: Iterable<Route>, valves?: Chain) {
    this.valves = valves;
    for (const route of routes) this.router.add(route.match, route);
  }

  /** Rewrites the request's target to what the route's handler should see. Without a route, its answer is seen to. */
  resolve(exchange: Exchange): Route | undefined {
    const { request } = exchange;
    const { authority, method, target } = request;
    if (target === '*') {
      // RFC 9110 §9.3.7: this asks about the server itself, which no route stands for.
      answerAfter(this.valves, exchange, (unrouted) => unrouted.respond(localResponse(200, [], '')));
      return undefined;
    }
    const queryStart = target.indexOf('?');
    const sentPath = queryStart === -1 ? target : target.slice(0, queryStart);
    const path = readPath(sentPath);
    const route = path && this.router.find(authority, path.canonical, method);
    if (!path || path.alternatives?.some((other) => this.router.find(authority, other, method) !== route)) {
      answerAfter(this.valves, exchange, (unrouted) => unrouted.refuse('ambiguous_path'));
      return undefined;
    }
    if (!route) {
      this.refuseUnrouted(exchange, path.canonical);
      return undefined;
    }
    const forwardedPath = stripSegments(path.resolved, route.strippedSegments);
    if (forwardedPath !== sentPath) request.target = forwardedPath + target.slice(sentPath.length);
    return route;
  }

  private refuseUnrouted(exchange: Exchange, path: string): void {
    const { authority, method, fields } = exchange.request;
    const allowed = this.router.allowedMethods(authority, path);
    // A CORS preflight is for the valves of the route that it asks about, though that takes no OPTIONS.
    const intended = method === 'OPTIONS' ? fields.get('access-control-request-method') : undefined;
    const route = intended === undefined ? undefined : this.router.find(authority, path, intended);
    answerAfter(route ? route.valves : this.valves, exchange, (unrouted) => {
      if (allowed.length === 0) unrouted.refuse('no_route');
      else unrouted.refuse('method_not_allowed', { headers: [['Allow', allowed.join(', ')]] });
    });
  }
}

function answerAfter(
  valves: Chain | undefined,
  exchange: Exchange,
  answer: (exchange: Exchange) => void,
): void {
  if (valves) passThrough(valves, exchange, answer);
  else answer(exchange);
}
