// Says which route a request would take and why, by asking the code that routes real ones.

import type { Config, RouteConfig } from '../../core/config/schema.ts';
import { mirrorsOf } from '../../core/config/sides.ts';
import { inRunningOrder, isChosen, kindsOf } from '../../core/config/valve-kinds.ts';
import { AddressRanges, Sender } from '../../core/routing/forwarded.ts';
import { type Matcher, methodsOf } from '../../core/routing/matcher.ts';
import { readPath } from '../../core/routing/path.ts';
import { RequestView } from '../../core/routing/request-view.ts';
import { Resolver, type Routing, routingOf, Unrouted } from '../../core/routing/resolver.ts';
import { destinationsOf } from './destinations.ts';
import type { Explanation } from './explanation.ts';
import type { RoutedRequest } from './forwarded-request.ts';
import { type Question, readQuestion } from './question.ts';

export interface Gateway {
  config: Config;
  /** A part of the configuration as it may be shown. */
  withoutSecrets(part: object): unknown;
  boundPortOf?(connector: string): number | undefined;
}

const MAX_OTHERS = 20;
const REFUSALS: Record<Unrouted['reason'], [status: number, detail: string]> = {
  no_route: [404, 'No route matches this request.'],
  method_not_allowed: [405, 'No route for this path takes this method.'],
  ambiguous_path: [400, 'Servers read this path in different ways.'],
  malformed_request: [400, 'The request is malformed.'],
  misdirected_request: [421, "The Host header and the URL belong to two of the connector's isolated hosts."],
};
const TOO_LARGE = {
  status: 413,
  reason: 'body_too_large',
  detail: 'The request body is larger than maxBodySize.',
};

/** A resource never changes, and compiling thousands of patterns for each question would hold up the main thread. */
const routings = new WeakMap<RouteConfig, Routing>();

/** Throws a QuestionError. */
export function explain(question: Question, gateway: Gateway): Explanation {
  const { config } = gateway;
  const asked = readQuestion(question, config.connectors, (name) => gateway.boundPortOf?.(name));
  const { head, connector } = asked;
  const sender = new Sender(asked.client, connector.config.tls ? 'https' : 'http');
  const clientAddress = sender.stampRequest(head, new AddressRanges(connector.config.trustedProxies));
  const sent = { ...head, fields: head.fields.clone() };

  const resolver = resolverOf(config.routes);
  const found = resolver.resolve(head, connector, connector.config.tls && asked.urlHost);
  const winner = found instanceof Unrouted ? undefined : found.matcher;
  const path = readPath(sent.target.split('?', 1)[0]!);
  const others = path
    ? losersOf(resolver, new RequestView(sent, connector, path.canonical, sent.method), winner)
    : [];
  const { valves: own = {}, useValves } =
    (found instanceof Unrouted ? found.intended : found)?.matcher.config ?? {};
  const chosen = Object.entries(config.valves).filter(([name, valve]) => isChosen(name, valve, useValves));
  const chain = inRunningOrder(
    Object.entries({ ...Object.fromEntries(chosen), ...own }).map(([name, config]) => ({ name, config })),
  );
  const valves = chain.map(({ name, config }) => ({
    name,
    kind: kindsOf(config)[0]!,
    scope: Object.hasOwn(own, name) ? ('route' as const) : ('gateway' as const),
  }));
  const common = {
    connector: connector.name,
    others: others.slice(0, MAX_OTHERS),
    moreOthers: Math.max(0, others.length - MAX_OTHERS),
    valves,
  };
  if (found instanceof Unrouted) {
    const [status, detail] = REFUSALS[found.reason];
    const refusal = { status, reason: found.reason, detail: found.options.detail ?? detail };
    return { ...common, refusal, destinations: [], mirrors: [], errorPages: [] };
  }

  const { name, config: route } = found.matcher;
  const shown = gateway.withoutSecrets({ routes: { [name]: route }, valves: config.valves }) as Config;
  const shownRoute = shown.routes[name]!;
  const shownValves = { ...shown.valves, ...shownRoute.valves };
  const routed: RoutedRequest = {
    ...asked,
    scheme: sender.scheme,
    clientAddress,
    sentTarget: sent.target,
    name,
    route,
    shownRoute,
    steps: chain.map(({ name, config }) => ({ real: config, shown: shownValves[name]! })),
  };
  const maxBodySize = route.maxBodySize ?? connector.config.maxBodySize;
  const isTooLarge = maxBodySize !== -1 && head.bodyLength > maxBodySize;
  return {
    ...common,
    route: { name, matches: matchesOf(route, shownRoute) },
    limits: { timeout: route.timeout, maxBodySize },
    refusal: isTooLarge ? TOO_LARGE : undefined,
    destinations: isTooLarge ? [] : destinationsOf(routed, config.upstreams),
    mirrors: isTooLarge ? [] : mirrorsOf(route),
    fallback: route.fallback,
    errorPages: route.errorPages?.flatMap(({ statuses }) => statuses) ?? [],
  };
}

function resolverOf(routes: Config['routes']): Resolver<Routing> {
  const resolver = new Resolver<Routing>();
  for (const [name, route] of Object.entries(routes)) {
    if (routings.get(route)?.matcher.name !== name) routings.set(route, routingOf(name, route));
    resolver.router.add(routings.get(route)!);
  }
  return resolver;
}

function losersOf(
  resolver: Resolver<Routing>,
  view: RequestView,
  winner: Matcher | undefined,
): Explanation['others'] {
  const reasons = new Map<string, string>();
  let hasPassedWinner = false;
  for (const routes of resolver.router.candidates(view)) {
    for (const { matcher } of routes) {
      if (matcher === winner || reasons.has(matcher.name)) continue;
      const advantage = hasPassedWinner ? 'a more specific host' : winner?.advantageOver(matcher);
      const lost = winner
        ? `matches too, but ${winner.name} has ${advantage}`
        : 'matches, but the request is refused';
      reasons.set(matcher.name, mismatchOf(matcher, view) ?? lost);
    }
    hasPassedWinner ||= routes.some(({ matcher }) => matcher === winner);
  }
  return [...reasons].map(([name, why]) => ({ name, why }));
}

function mismatchOf(matcher: Matcher, view: RequestView): string | undefined {
  if (!matcher.takesConnector(view.connector)) return `is not served on the connector ${view.connector.name}`;
  if (!matcher.takesMethod(view.method)) return `takes only ${matcher.methods!.join(', ')}`;
  const subject = matcher.unmetCondition(view)?.subject;
  if (subject === undefined) return undefined;
  return subject.startsWith('?')
    ? `the query key ${subject.slice(1)} does not match`
    : `the header ${subject} does not match`;
}

/** The values of headers and query keys are left out, as one may be a password. */
function matchesOf(route: RouteConfig, shown: RouteConfig): string[] {
  const { connectors, host, pathType, ignoreCase, headers = {}, query = {} } = route;
  const type = { prefix: 'prefix', exact: 'exact path', regex: 'regular expression' }[pathType];
  return [
    ...(connectors ? [`connector ${connectors.join(' or ')}`] : []),
    host ? `host ${host.join(' or ')}` : 'any host',
    `${type} ${shown.path}${ignoreCase ? ' in any case' : ''}`,
    ...(route.methods ? [`method ${methodsOf(route)!.join(' or ')}`] : []),
    ...Object.keys(headers).map((name) => `header ${name}`),
    ...Object.keys(query).map((key) => `query key ${key}`),
  ];
}
