// A match of an HTTPRoute or a GRPCRoute, as the keys of a route.

import type { NamedValue, RouteKind, RouteMatch } from '../objects.ts';

const REGEX = 'RegularExpression';
const PATH_TYPES: Record<string, string> = { PathPrefix: 'prefix', Exact: 'exact', [REGEX]: 'regex' };

export function matchKeys(kind: RouteKind, match: RouteMatch): Record<string, unknown> {
  const keys = kind === 'HTTPRoute' ? httpKeys(match) : grpcKeys(match);
  return { ...keys, exactMethods: true, ignoreTrailingSlash: keys.pathType === 'prefix' ? undefined : false };
}

function httpKeys({ path, method, headers, queryParams }: RouteMatch): Record<string, unknown> {
  const type = path?.type ?? 'PathPrefix';
  return {
    path: path?.value ?? '/',
    pathType: PATH_TYPES[type] ?? type,
    methods: method && [method],
    headers: conditionsOf(headers, (name) => name.toLowerCase()),
    query: conditionsOf(queryParams, (name) => name),
  };
}

function grpcKeys(match: RouteMatch): Record<string, unknown> {
  const { type, service, method } = typeof match.method === 'object' ? match.method : {};
  const headers = conditionsOf(match.headers, (name) => name.toLowerCase());
  // Or it would take the plain requests of an HTTPRoute on the same listener.
  if (!service && !method)
    return { pathType: 'prefix', headers: { 'content-type': { regex: 'application/grpc.*' }, ...headers } };
  if (type === REGEX) return { pathType: 'regex', path: `/${segment(service)}/${segment(method)}`, headers };
  if (!service) return { pathType: 'regex', path: `/[^/]+/${method}`, headers };
  const path = `/${service.replace(/^\./, '')}`;
  return method
    ? { pathType: 'exact', path: `${path}/${method}`, headers }
    : { pathType: 'prefix', path, headers };
}

/** It matches a whole segment anyway, and an anchor would not hold in the middle of a path. */
function segment(pattern: string | undefined): string {
  return pattern ? `(?:${pattern.replace(/^\^|(?<!\\)\$$/g, '')})` : '[^/]+';
}

/** Of several entries for one name, only the first counts. */
function conditionsOf(
  entries: NamedValue[] | undefined,
  spell: (name: string) => string,
): object | undefined {
  if (!entries?.length) return undefined;
  return Object.fromEntries(
    entries
      .toReversed()
      .map(({ name, type, value }) => [spell(name), type === REGEX ? { regex: value } : value]),
  );
}
