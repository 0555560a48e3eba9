// Rules that span several keys. They run even when other keys are wrong, so that one pass finds every problem.

import { isIPv6 } from '../endpoint.ts';
import { dottedKey, isWithin, type KeyPath, type Problem } from './config-error.ts';
import { NEEDS_TRUSTED_PROXIES } from './connector.ts';
import { isMap } from './key-paths.ts';
import { checkRelease, upstreamsOf } from './release.ts';
import { CLAIM_KEYS, checkClaims, checkLoop, checkRouting, ROUTING_KEYS } from './route-checks.ts';
import type { Config, RouteConfig } from './schema.ts';
import { suggest } from './spelling.ts';
import { kindsOf } from './valve-kinds.ts';

type IsSound = (...path: KeyPath) => boolean;
type Problems = Generator<Problem>;

const HANDLERS = ['upstream', 'split', 'respond', 'redirect', 'module'] as const;
const MODULE_ONLY = ['options', 'moduleType', 'moduleTimeout'] as const;
/** RFC 9110, sections 15.3.5, 15.3.6 and 15.4.5. */
const STATUSES_WITHOUT_BODY = [204, 205, 304];

/** A value in `draft` has its declared type only where none of the `known` problems touches it. */
export function* crossCheck(draft: Config, known: readonly Problem[]): Problems {
  const isSound: IsSound = (...path) =>
    !known.some((problem) => isWithin(path, problem.path) || isWithin(problem.path, path));
  yield* checkListeners(draft, isSound);
  yield* checkEach(draft, isSound);
  yield* checkHasTargets(draft, isSound);
  const routes = entriesOf(draft.routes);
  yield* checkAuthUpstreams(draft, ['valves'], draft.valves, isSound);
  for (const [name, { valves }] of routes)
    yield* checkAuthUpstreams(draft, ['routes', name, 'valves'], valves, isSound);
  for (const [name, route] of routes) yield* checkUpstreamNames(draft, name, route, isSound);
  for (const [name, route] of routes) yield* checkSwitches(draft, name, route, isSound);
  for (const [name, route] of routes) yield* checkOptIns(draft, name, route, isSound);
  for (const [name, route] of routes) yield* checkConnectorNames(draft, name, route, isSound);
  for (const [name, route] of routes) if (isSound('routes', name)) yield* checkLoop(name, route);
  yield* checkClaims(routes.filter(([name]) => CLAIM_KEYS.every((key) => isSound('routes', name, key))));
}

/** The rules that lie within one resource, and so hold for a part of a configuration too. */
export function* checkEach(
  { admin, connectors, upstreams, routes }: Partial<Config>,
  isSound: IsSound,
): Problems {
  yield* checkProxyProtocol(connectors, isSound);
  if (admin) yield* checkStore(admin, isSound);
  yield* checkUpstreamTls(upstreams, isSound);
  for (const [name, route] of entriesOf(routes)) yield* checkHandler(name, route, isSound);
  for (const [name, route] of entriesOf(routes))
    if (ROUTING_KEYS.every((key) => isSound('routes', name, key))) yield* checkRouting(name, route);
}

function entriesOf<Entry>(map: Record<string, Entry> | undefined): [string, Entry][] {
  return isMap(map) ? Object.entries(map).filter(([, entry]) => isMap(entry)) : [];
}

function* checkStore(admin: Config['admin'], isSound: IsSound): Problems {
  if (isSound('admin', 'configMap') && admin.configMap !== undefined && admin.stateFile !== undefined) {
    yield {
      path: ['admin', 'stateFile'],
      message: 'overrides are kept in one place: remove either this key or admin.configMap',
    };
  }
}

function* checkProxyProtocol(connectors: Config['connectors'] | undefined, isSound: IsSound): Problems {
  for (const [name, { proxyProtocol, trustedProxies }] of entriesOf(connectors)) {
    if (proxyProtocol !== true || !isSound('connectors', name, 'trustedProxies') || trustedProxies.length > 0)
      continue;
    yield {
      path: ['connectors', name, 'proxyProtocol'],
      message: NEEDS_TRUSTED_PROXIES,
    };
  }
}

function* checkAuthUpstreams(
  { upstreams }: Config,
  place: KeyPath,
  valves: Config['valves'],
  isSound: IsSound,
): Problems {
  for (const [name, { forwardAuth }] of entriesOf(valves)) {
    const path = [...place, name, 'forwardAuth', 'upstream'];
    if (
      !forwardAuth ||
      !isSound(...path) ||
      !isMap(upstreams) ||
      Object.hasOwn(upstreams, forwardAuth.upstream)
    )
      continue;
    const hint = suggest(forwardAuth.upstream, Object.keys(upstreams));
    yield { path, message: `no upstream is named "${forwardAuth.upstream}"; ${hint}` };
  }
}

/** Whoever sets `tls` believes the traffic to be encrypted. */
function* checkUpstreamTls(upstreams: Config['upstreams'] | undefined, isSound: IsSound): Problems {
  for (const [name, { tls, targets }] of entriesOf(upstreams)) {
    if (!tls || !isSound('upstreams', name, 'targets') || targets.length === 0) continue;
    if (targets.some((target) => (typeof target === 'string' ? target : target.url).startsWith('https:')))
      continue;
    yield {
      path: ['upstreams', name, 'tls'],
      message: 'this has no effect, as no target starts with https://',
    };
  }
}

function* checkListeners({ admin, connectors }: Config, isSound: IsSound): Problems {
  const listeners = [
    { path: ['admin'], address: admin },
    ...entriesOf(connectors).map(([name, address]) => ({ path: ['connectors', name], address })),
  ].filter(({ path, address }) => isSound(...path, 'host') && isSound(...path, 'port') && address.port !== 0);
  for (const [index, { path, address }] of listeners.entries()) {
    const rival = listeners
      .slice(0, index)
      .find(({ address: other }) => other.port === address.port && hostsOverlap(other.host, address.host));
    if (rival) {
      yield {
        path: [...path, 'port'],
        message: `port ${address.port} is also used by ${dottedKey(rival.path)}`,
      };
    }
  }
}

export function hostsOverlap(a: string, b: string): boolean {
  const covers = (wide: string, host: string): boolean =>
    wide === '::' || (wide === '0.0.0.0' && !isIPv6(host));
  return a === b || covers(a, b) || covers(b, a);
}

function* checkHandler(name: string, route: RouteConfig, isSound: IsSound): Problems {
  const path = ['routes', name];
  const given = HANDLERS.filter((handler) => route[handler] !== undefined);
  // In a route with other problems, a missing handler is most likely a misspelled one.
  if (given.length > 1 || (given.length === 0 && isSound(...path))) {
    const has = given.join(' and ') || 'none';
    yield { path, message: `a route needs exactly one of ${HANDLERS.join(', ')}; this has ${has}` };
  }
  for (const problem of checkRelease(route, (...key) => isSound(...path, ...key)))
    yield { ...problem, path: [...path, ...problem.path] };
  for (const key of MODULE_ONLY) {
    if (route[key] !== undefined && given.length === 1 && given[0] !== 'module')
      yield { path: [...path, key], message: 'only a route with a module takes this key' };
  }
  const { respond } = route;
  if (respond?.body && STATUSES_WITHOUT_BODY.includes(respond.status)) {
    yield { path: [...path, 'respond', 'body'], message: `a ${respond.status} response has no body` };
  }
}

function* checkUpstreamNames(
  { upstreams }: Config,
  name: string,
  route: RouteConfig,
  isSound: IsSound,
): Problems {
  if (!isMap(upstreams)) return;
  for (const [upstream, path] of upstreamsOf(route, (...key) => isSound('routes', name, ...key))) {
    if (Object.hasOwn(upstreams, upstream)) continue;
    const hint = suggest(upstream, Object.keys(upstreams));
    yield { path: ['routes', name, ...path], message: `no upstream is named "${upstream}"; ${hint}` };
  }
}

/** Only in a file: an upstream that stands for a cluster's Service has no target while that has no pods. */
function* checkHasTargets({ upstreams }: Config, isSound: IsSound): Problems {
  for (const [name, { targets }] of entriesOf(upstreams)) {
    const path = ['upstreams', name, 'targets'];
    if (isSound(...path) && targets.length === 0) yield { path, message: 'needs at least 1 item' };
  }
}

function* checkConnectorNames(
  { connectors }: Config,
  name: string,
  route: RouteConfig,
  isSound: IsSound,
): Problems {
  const path = ['routes', name, 'connectors'];
  if (!isSound(...path) || !isMap(connectors)) return;
  const names = Object.keys(connectors);
  for (const [index, connector] of route.connectors?.entries() ?? []) {
    if (names.includes(connector)) continue;
    yield {
      path: [...path, index],
      message: `no connector is named "${connector}"; ${suggest(connector, names)}`,
    };
  }
}

/** A valve without a kind is there only to switch off one of the gateway's. */
function* checkSwitches(
  { valves }: Config,
  routeName: string,
  route: RouteConfig,
  isSound: IsSound,
): Problems {
  for (const [name, valve] of entriesOf(route.valves)) {
    const path = ['routes', routeName, 'valves', name];
    if (isSound(...path) && kindsOf(valve).length === 0 && isMap(valves) && !Object.hasOwn(valves, name)) {
      yield {
        path,
        message: `no gateway-wide valve is named "${name}"; ${suggest(name, Object.keys(valves))}`,
      };
    }
  }
}

function* checkOptIns({ valves }: Config, name: string, route: RouteConfig, isSound: IsSound): Problems {
  for (const [valve, { optIn }] of entriesOf(route.valves)) {
    if (optIn !== true) continue;
    const message = "only the gateway's valves take this key; a route's own always run";
    yield { path: ['routes', name, 'valves', valve, 'optIn'], message };
  }
  const path = ['routes', name, 'useValves'];
  if (!route.useValves || !isSound(...path) || !isSound('valves')) return;
  const names = Object.keys(valves);
  for (const [index, valve] of route.useValves.entries()) {
    if (names.includes(valve)) continue;
    yield { path: [...path, index], message: `no valve is named "${valve}"; ${suggest(valve, names)}` };
  }
}
