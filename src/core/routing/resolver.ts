// Decides a request's route, and rewrites the request to what that route's handler should see. A request that
// some server would take for another route's is refused.

import type { RequestHead } from '../../protocols/message/message.ts';
import type { RouteConfig } from '../config/schema.ts';
import { hostName, isolatedHostOf } from './hosts.ts';
import { Matcher } from './matcher.ts';
import { pathsAfterHost, type RequestPath, readPath, stripSegments } from './path.ts';
import { RequestView, type RoutingConnector } from './request-view.ts';
import { fillTemplate, LEADING_SLASHES, prefixChangeOf, templateOf } from './rewrite.ts';
import { Router } from './router.ts';

/** The part of a route that routing needs. */
export interface Routing {
  readonly matcher: Matcher;
  /** What takes the place of the matched prefix, if anything does. */
  readonly innerPrefix: string | undefined;
  /** What takes the place of the whole path, if anything does. */
  readonly template: string | undefined;
  readonly innerHost: string | undefined;
}

export function routingOf(name: string, config: RouteConfig): Routing {
  return {
    matcher: new Matcher(name, config),
    innerPrefix: prefixChangeOf(config)?.inner,
    template: templateOf(config),
    innerHost: config.rewrite?.host,
  };
}

type Reason =
  'no_route' | 'method_not_allowed' | 'ambiguous_path' | 'malformed_request' | 'misdirected_request';

/** Why a request has no route. */
export class Unrouted<Route = never> {
  readonly reason: Reason;
  readonly options: { detail?: string; headers?: [name: string, value: string][] };
  /** The route that a CORS preflight asks about. Its valves see the preflight, though it takes no OPTIONS. */
  readonly intended: Route | undefined;

  constructor(reason: Reason, options: Unrouted['options'] = {}, intended?: Route) {
    this.reason = reason;
    this.options = options;
    this.intended = intended;
  }
}

const AMBIGUOUS_PATH = new Unrouted('ambiguous_path');
const AMBIGUOUS_METHOD = new Unrouted('malformed_request', {
  detail: 'Servers read this method in different ways. Send it in upper case.',
});
const AMBIGUOUS_VALUE = new Unrouted('malformed_request', {
  detail: 'Servers read a header or query key of this request in different ways. Send it once.',
});
const MISDIRECTED = new Unrouted('misdirected_request');
const LOWER_CASE = /[a-z]/;

export class Resolver<Route extends Routing> {
  readonly router: Router<Route> = new Router();

  /** `serverName` is the name that the client gave in its TLS handshake. The target must not be `*`. */
  resolve(request: RequestHead, connector: RoutingConnector, serverName?: string): Route | Unrouted<Route> {
    if (serverName && isMisdirected(request, connector, serverName)) return MISDIRECTED;
    const { method, target } = request;
    const queryStart = target.indexOf('?');
    const sentPath = queryStart === -1 ? target : target.slice(0, queryStart);
    const path = readPath(sentPath);
    if (!path) return AMBIGUOUS_PATH;
    const view = new RequestView(request, connector, path.canonical, method);
    const route = this.router.find(view);
    if (path.alternatives && this.routesOf(view, path, [method]).some((other) => other !== route))
      return AMBIGUOUS_PATH;
    if (!route) return this.whyUnrouted(view);
    if (view.hasRepeats && this.dependsOnRepeats(view)) return AMBIGUOUS_VALUE;
    if (LOWER_CASE.test(method) && this.dependsOnCase(view, path, route)) return AMBIGUOUS_METHOD;

    if (route.template === undefined) {
      const forwardedPath = this.pathToForward(view, path, route);
      if (forwardedPath === undefined) return AMBIGUOUS_PATH;
      if (forwardedPath !== sentPath) request.target = forwardedPath + target.slice(sentPath.length);
    } else {
      const filled = fillTemplate(route.template, route.matcher, path, target.slice(sentPath.length));
      if (filled === undefined) return AMBIGUOUS_PATH;
      request.target = filled;
    }
    if (route.innerHost !== undefined) {
      request.fields.set('Host', route.innerHost);
      request.hasRoutesHost = true;
    }
    return route;
  }

  /** Whether another reading of a repeated header or query key has another route, with other rules of access. */
  private dependsOnRepeats(view: RequestView): boolean {
    const possible: Matcher[] = [];
    for (const { matcher } of this.router.candidates(view).flat()) {
      if (!matcher.takesConnector(view.connector) || !matcher.takesMethod(view.method)) continue;
      const verdicts = matcher.conditions.map(({ subject, holdsFor }) => view.read(subject).map(holdsFor));
      if (!verdicts.every((each) => each.includes(true))) continue;
      if (!possible.includes(matcher)) possible.push(matcher);
      if (!verdicts.flat().includes(false)) break;
    }
    return possible.length > 1 && possible.some(({ decidesAccess }) => decidesAccess);
  }

  /** Some servers put a method in upper case. That must change neither its route nor how its answer is framed. */
  private dependsOnCase(view: RequestView, path: RequestPath, route: Route): boolean {
    const upperCase = view.method.toUpperCase();
    if (upperCase === 'HEAD' || upperCase === 'CONNECT') return true;
    return this.routesOf(view, path, [upperCase]).some((other) => other !== route);
  }

  /** Undefined if a server that takes the start of the path for a host would serve another route's path. */
  private pathToForward(view: RequestView, { resolved }: RequestPath, route: Route): string | undefined {
    const { innerPrefix, matcher } = route;
    const path = innerPrefix === undefined ? resolved : stripSegments(resolved, matcher.segments.length);
    if (innerPrefix) return innerPrefix + path;
    const rests = pathsAfterHost(path);
    if (!rests) return path || '/';
    const prefix = resolved.slice(0, -path.length);
    const others = rests
      .map((rest) => readPath(prefix + rest))
      .flatMap((reading) =>
        reading ? this.routesOf(view, reading, [view.method, view.method.toUpperCase()]) : [],
      )
      .filter((other) => other !== route);
    if (others.length === 0) return path;
    // Only `api` gives `//api/users` a route of its own, so it is a careless join. One slash leaves one reading.
    const isCareless = others.every((other) => !other || other.matcher.config.path === '/');
    return isCareless ? path.replace(LEADING_SLASHES, '/') : undefined;
  }

  /** The route of each reading. One that depends on a repeated value counts as no route's. */
  private routesOf(
    { head, connector }: RequestView,
    path: RequestPath,
    methods: string[],
  ): (Route | undefined)[] {
    return [path.canonical, ...(path.alternatives ?? [])].flatMap((reading) =>
      methods.map((method) => {
        const view = new RequestView(head, connector, reading, method);
        const route = this.router.find(view);
        return view.hasRepeats && reading !== path.canonical && this.dependsOnRepeats(view)
          ? undefined
          : route;
      }),
    );
  }

  private whyUnrouted(view: RequestView): Unrouted<Route> {
    const { head, connector, path, method } = view;
    const near = this.router
      .candidates(view)
      .flat()
      .filter(({ matcher }) => matcher.takesConnector(connector));
    const allowed = new Set(
      near
        .filter(({ matcher }) => !matcher.config.exactMethods && !matcher.unmetCondition(view))
        .flatMap(({ matcher }) => matcher.methods ?? []),
    );
    const asked = method === 'OPTIONS' ? head.fields.get('access-control-request-method') : undefined;
    // A preflight has the query of the request that it asks about, but not its headers.
    const intended =
      asked === undefined
        ? undefined
        : (this.router.find(new RequestView(head, connector, path, asked)) ??
          near.find(({ matcher }) => matcher.config.headers && matcher.takesMethod(asked)));
    if (allowed.size === 0) return new Unrouted('no_route', {}, intended);
    return new Unrouted(
      'method_not_allowed',
      { headers: [['Allow', [...allowed].sort().join(', ')]] },
      intended,
    );
  }
}

/** RFC 9110 §15.5.20: the connection was made for another of the connector's isolated hosts. */
function isMisdirected(
  { authority }: RequestHead,
  { config }: RoutingConnector,
  serverName: string,
): boolean {
  const { isolatedHosts } = config;
  if (!isolatedHosts) return false;
  const wanted = isolatedHostOf(isolatedHosts, hostName(authority));
  return wanted !== undefined && wanted !== isolatedHostOf(isolatedHosts, hostName(serverName));
}
