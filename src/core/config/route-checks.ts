// Rules on what routes match and how they change a request: within one route, and between routes.

import { unescape as percentDecode } from 'node:querystring';
import { isGuarded, methodsOf } from '../routing/matcher.ts';
import { Pattern } from '../routing/pattern.ts';
import { CAPTURE, prefixChangeOf, removedPrefix, templateOf } from '../routing/rewrite.ts';
import type { KeyPath, Problem } from './config-error.ts';
import type { RouteConfig } from './schema.ts';

type Mistakes = Generator<[within: KeyPath, message: string]>;

const URL_PARTS = ['scheme', 'host', 'port', 'path', 'fullPath'] as const;
/** As nginx's `^/(admin|deploy)/`, which there closes all below too. */
const OPEN_ENDED = /^\^(?!.*(?:\$|\.[*+][)?]*$))/;
/** The keys that `checkClaims` reads. */
export const CLAIM_KEYS: string[] = [
  'connectors',
  'host',
  'path',
  'pathType',
  'methods',
  'headers',
  'query',
  'order',
];
/** The keys that `checkRouting` reads. */
export const ROUTING_KEYS: string[] = [
  'path',
  'pathType',
  'headers',
  'stripPrefix',
  'rewrite',
  'redirect',
  'valves',
];

export function* checkRouting(name: string, route: RouteConfig): Generator<Problem> {
  for (const check of [checkMatch, checkRedirect, checkRewrite, checkNewPath])
    for (const [within, message] of check(route)) yield { path: ['routes', name, ...within], message };
}

function* checkMatch(route: RouteConfig): Mistakes {
  if (route.pathType === 'regex' && route.stripPrefix)
    yield [['stripPrefix'], 'a regular expression is no prefix; use rewrite.path with a capture'];
  if (route.pathType === 'prefix' && route.ignoreTrailingSlash === false)
    yield [['ignoreTrailingSlash'], 'a prefix always matches with and without a final slash'];
  if (route.pathType === 'regex' && OPEN_ENDED.test(route.path) && isGuarded(route))
    yield [
      ['path'],
      'this matches the whole path, not its start; end it with .* to guard what follows too, or with $',
    ];
  const spellings = new Map<string, string>();
  for (const [header, match] of Object.entries(route.headers ?? {})) {
    const earlier = spellings.get(header.toLowerCase());
    if (earlier) yield [['headers', header], `already given as "${earlier}"`];
    spellings.set(header.toLowerCase(), header);
    if (/^(host|upgrade)$/i.test(header) && typeof match === 'string' && /[A-Z]|:\d+$/.test(match))
      yield [['headers', header], `${header} is compared in lower case and without a port`];
  }
}

function* checkRedirect({ redirect }: RouteConfig): Mistakes {
  if (!redirect) return;
  const [part] = URL_PARTS.filter((key) => redirect[key] !== undefined);
  if (redirect.to === undefined) {
    if (!part && !redirect.keepPath)
      yield [['redirect', 'to'], `this key is required, unless one of ${URL_PARTS.join(', ')} is given`];
    else if (part && redirect.keepPath)
      yield [['redirect', 'keepPath'], 'this goes with to; without it, the path is kept anyway'];
  } else if (part) {
    yield [['redirect', part], 'to is the whole URL; give either it or the parts that change'];
  } else if (redirect.keepPath && /[?#]/.test(redirect.to)) {
    yield [['redirect', 'to'], 'keepPath cannot add a path after a query or fragment'];
  }
}

function* checkRewrite(route: RouteConfig): Mistakes {
  const { rewrite } = route;
  if (!rewrite) return;
  if (route.redirect) yield [['rewrite'], 'a redirect has a host and a path of its own; use those'];
  else if (route.respond) yield [['rewrite'], 'this has no effect on a fixed response'];
  else if (Object.keys(rewrite).length === 0) yield [['rewrite'], 'expected path, fullPath or host'];
  else if (route.module !== undefined && rewrite.host !== undefined)
    yield [['rewrite', 'host'], "a module always gets the client's host"];

  const change = prefixChangeOf(route);
  if (
    route.forwardPrefix &&
    (templateOf(route) !== undefined || (change && removedPrefix(change) === undefined))
  )
    yield [['forwardPrefix'], 'this rewrite does more than remove a prefix, so there is none to forward'];
  if (route.rewriteCookiePaths && templateOf(route) !== undefined)
    yield [['rewriteCookiePaths'], "the whole path is replaced, so a cookie's path cannot be turned back"];
}

function* checkNewPath(route: RouteConfig): Mistakes {
  const section = route.rewrite ? 'rewrite' : 'redirect';
  const { path, fullPath } = route[section] ?? {};
  const text = fullPath ?? path;
  if (text === undefined) return;
  const place = [section, fullPath === undefined ? 'path' : 'fullPath'];
  if (path !== undefined && fullPath !== undefined) yield [place, 'give either path or fullPath'];
  if (route.stripPrefix && route.pathType !== 'regex')
    yield [place, 'this already replaces the prefix; remove stripPrefix'];
  if (templateOf(route) === undefined && text.includes('?'))
    yield [place, 'the rest of the path follows a prefix, so only fullPath can have a query'];
  const pattern = route.pathType === 'regex' ? new Pattern(route.path) : undefined;
  for (const [reference, number, name] of text.matchAll(CAPTURE)) {
    if (!pattern) yield [place, `${reference} needs pathType: regex; a plain $ is written %24`];
    else if (pattern.groupOf(number ?? name!) === undefined)
      yield [place, `the regular expression has no group ${reference}`];
  }
}

/** For a file only. A cluster's route is valid by its own specification, even if it loops. */
export function* checkLoop(name: string, route: RouteConfig): Generator<Problem> {
  const { redirect, host, path, pathType, ignoreCase, stripPrefix } = route;
  if (
    !redirect ||
    stripPrefix ||
    (redirect.to ?? redirect.scheme ?? redirect.port ?? redirect.fullPath) !== undefined
  )
    return;
  // A client may come back with a cookie that a valve has set or, after 301 to 303, with GET.
  if (route.headers || (route.methods && redirect.status < 307)) return;
  const keepsHost = redirect.host === undefined || (host?.length === 1 && host[0] === redirect.host);
  const keepsPath =
    redirect.path === undefined || (pathType === 'prefix' && !ignoreCase && redirect.path === path);
  if (keepsHost && keepsPath && (redirect.host ?? redirect.path) !== undefined)
    yield {
      path: ['routes', name, 'redirect'],
      message: 'this leads to the URL that was asked for, so clients would loop',
    };
}

/** Refuses a route that asks for just what another does, so that only their names would tell which wins. */
export function* checkClaims(routes: [string, RouteConfig][]): Generator<Problem> {
  const owners = new Map<string, string>();
  for (const [name, route] of routes) {
    // The values may be secret, so they are compared but not shown.
    const rest = JSON.stringify([
      route.pathType,
      route.ignoreCase === true,
      route.order ?? 0,
      Object.entries(route.headers ?? {})
        .map(([header, match]) => JSON.stringify([header.toLowerCase(), match]))
        .sort(),
      Object.entries(route.query ?? {})
        .map((entry) => JSON.stringify(entry))
        .sort(),
    ]);
    const claims = claimsOf(route);
    const taken = claims.find((claim) => owners.has(claim + rest));
    if (taken)
      yield { path: ['routes', name], message: `route "${owners.get(taken + rest)}" already takes ${taken}` };
    else for (const claim of claims) owners.set(claim + rest, name);
  }
}

function claimsOf(route: RouteConfig): string[] {
  const { host = ['any host'], connectors, pathType, ignoreCase } = route;
  const decoded = percentDecode(route.path);
  const path = pathType === 'regex' ? route.path : ignoreCase ? decoded.toLowerCase() : decoded;
  const ways = connectors?.map((connector) => ` through ${connector}`) ?? [''];
  return host.flatMap((name) =>
    (methodsOf(route) ?? ['any method']).flatMap((method) =>
      ways.map((way) => `${method} for ${path} on ${name}${way}`),
    ),
  );
}
