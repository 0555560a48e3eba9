// The filters that change a request or answer it, as the keys of a route.

import type { CorsFilter, Filter, HeaderModifier, NamedValue, PathModifier } from '../objects.ts';

export const HEADER_FILTERS: readonly string[] = ['RequestHeaderModifier', 'ResponseHeaderModifier'];
export const RULE_FILTERS: readonly string[] = [
  ...HEADER_FILTERS,
  'RequestRedirect',
  'URLRewrite',
  'RequestMirror',
  'CORS',
  'ExtensionRef',
];

export function filterKeys(filters: Filter[]): Record<string, unknown> {
  const { requestRedirect: redirect, urlRewrite: rewrite, cors } = merged(filters);
  const headers = headerEdits(filters);
  return {
    redirect: redirect && {
      scheme: redirect.scheme,
      host: redirect.hostname,
      port: redirect.port,
      status: redirect.statusCode,
      ...pathKeys(redirect.path),
      keepPath: !(redirect.scheme || redirect.hostname || redirect.port || redirect.path),
    },
    rewrite:
      rewrite?.hostname || rewrite?.path ? { host: rewrite.hostname, ...pathKeys(rewrite.path) } : undefined,
    // With a colon, so that they never replace one of the operator's valves.
    valves: {
      ...(headers && { 'filter:headers': { headers } }),
      ...(cors?.allowOrigins?.length && { 'filter:cors': { cors: corsKeys(cors) } }),
    },
  };
}

export function headerEdits(filters: Filter[]): object | undefined {
  const { requestHeaderModifier: request, responseHeaderModifier: response } = merged(filters);
  return (request ?? response) && { request: editsOf(request), response: editsOf(response) };
}

/** The API server lets a rule have only one of each of these. */
function merged(filters: Filter[]): Omit<Filter, 'type'> {
  return Object.assign({}, ...filters);
}

function editsOf({ set, add, remove }: HeaderModifier = {}): object {
  return { set: valuesOf(set), add: valuesOf(add), remove };
}

/** Of several entries for one header, only the first counts. */
function valuesOf(entries: NamedValue[] = []): Record<string, string> {
  const isFirst = ({ name }: NamedValue, index: number): boolean =>
    entries.findIndex((other) => other.name.toLowerCase() === name.toLowerCase()) === index;
  return Object.fromEntries(entries.filter(isFirst).map(({ name, value }) => [name, value]));
}

function pathKeys(modifier: PathModifier | undefined): object {
  if (!modifier) return {};
  // To Weir, $1 would be a capture.
  const text = (path: string | undefined): string => (path || '/').replace(/\$(?=[\d<{\\])/g, '%24');
  return modifier.type === 'ReplaceFullPath'
    ? { fullPath: text(modifier.replaceFullPath) }
    : { path: text(modifier.replacePrefixMatch) };
}

function corsKeys(cors: CorsFilter): object {
  const { allowOrigins = [], allowMethods, allowHeaders = [], allowCredentials = false, maxAge = 5 } = cors;
  return {
    // A browser takes no literal * together with credentials, so the origin has to be echoed.
    origins: allowCredentials && allowOrigins.includes('*') ? ['http://*', 'https://*'] : allowOrigins,
    methods: allowMethods?.length ? allowMethods : ['GET', 'HEAD', 'POST'],
    allowHeaders,
    exposeHeaders: cors.exposeHeaders,
    credentials: allowCredentials,
    // No browser remembers a preflight for longer than a day.
    maxAge: Math.min(maxAge, 86_400) * 1000,
  };
}
