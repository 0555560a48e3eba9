// Gives each request its route, or refuses it.

import type { RequestHead } from '../../protocols/message/message.ts';
import type { Exchange } from '../exchange/exchange.ts';
import { localResponse } from '../exchange/local-response.ts';
import type { Handler, RouteLabel } from '../exchange/roles.ts';
import type { Release } from '../handlers/release.ts';
import { type Chain, runChain } from '../valves/chain-run.ts';
import { pathsAfterHost, type RequestPath, readPath, stripSegments } from './path.ts';
import { type Match, Router } from './router.ts';

export interface Route extends RouteLabel {
  readonly match: Match;
  readonly valves: Chain | undefined;
  readonly handler: Handler;
  /** Set if the route has a split, mirrors or a fallback, and then it chooses the handler. */
  release?: Release | undefined;
  readonly async: boolean | undefined;
  readonly longPoll: boolean;
  readonly rank: number;
  /** How many leading path segments the handler does not see. */
  readonly strippedSegments: number;
}

const LOWER_CASE = /[a-z]/;
const LEADING_SLASHES = /^[/\\]+/;
const AMBIGUOUS_METHOD = { detail: 'Servers read this method in different ways. Send it in upper case.' };

export class RouteTable {
  private readonly router = new Router<Route>();

  /** The gateway's own, for requests without a route. */
  valves: Chain | undefined = undefined;

  add(route: Route): void {
    this.router.add(route.match, route);
  }

  remove(route: Route): void {
    this.router.remove(route.match, route);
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
      return this.refuseAmbiguousPath(exchange);
    }
    if (!route) {
      this.refuseUnrouted(exchange, path.canonical);
      return undefined;
    }
    if (LOWER_CASE.test(method) && this.dependsOnCase(request, path, route)) {
      answerAfter(this.valves, exchange, (unrouted) =>
        unrouted.refuse('malformed_request', AMBIGUOUS_METHOD),
      );
      return undefined;
    }
    const forwardedPath = this.pathToForward(request, path, route);
    if (forwardedPath === undefined) return this.refuseAmbiguousPath(exchange);
    if (forwardedPath !== sentPath) request.target = forwardedPath + target.slice(sentPath.length);
    return route;
  }

  /** Some servers put a method in upper case. That must change neither its route nor how its answer is framed. */
  private dependsOnCase({ authority, method }: RequestHead, path: RequestPath, route: Route): boolean {
    const upperCase = method.toUpperCase();
    if (upperCase === 'HEAD' || upperCase === 'CONNECT') return true;
    return this.routesOf(authority, path, [upperCase]).some((other) => other !== route);
  }

  /** Undefined if a server that takes the start of the path for a host would serve another route's path. */
  private pathToForward(request: RequestHead, { resolved }: RequestPath, route: Route): string | undefined {
    const path = stripSegments(resolved, route.strippedSegments);
    const rests = pathsAfterHost(path);
    if (!rests) return path;
    const { authority, method } = request;
    const prefix = resolved.slice(0, -path.length);
    const others = rests
      .map((rest) => readPath(prefix + rest))
      .flatMap((reading) =>
        reading ? this.routesOf(authority, reading, [method, method.toUpperCase()]) : [],
      )
      .filter((other) => other !== route);
    if (others.length === 0) return path;
    // Only `api` gives `//api/users` a route of its own, so it is a careless join. One slash leaves one reading.
    const isCareless = others.every((other) => !other || other.match.path === '/');
    return isCareless ? path.replace(LEADING_SLASHES, '/') : undefined;
  }

  private routesOf(authority: string, path: RequestPath, methods: string[]): (Route | undefined)[] {
    return [path.canonical, ...(path.alternatives ?? [])].flatMap((reading) =>
      methods.map((method) => this.router.find(authority, reading, method)),
    );
  }

  private refuseAmbiguousPath(exchange: Exchange): undefined {
    answerAfter(this.valves, exchange, (unrouted) => unrouted.refuse('ambiguous_path'));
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
  if (valves) runChain(valves, exchange, answer);
  else answer(exchange);
}
