// The CORS protocol of the Fetch standard: answers preflights, and marks the responses that may be read.

import type { KindConfig } from '../../core/config/valves.ts';
import { addVary } from './checked-headers.ts';
import type { Valve, ValveHeaders, ValveRequest, ValveResponse, Verdict } from './valve.ts';

const PREFLIGHT_VARY = 'Origin, Access-Control-Request-Method, Access-Control-Request-Headers';
/** An upstream's own would widen the policy, or appear twice, which browsers reject. */
const GRANTS = ['Access-Control-Allow-Origin', 'Access-Control-Allow-Credentials'];
/** No script may read a cookie, and the protocol's own headers are of no use to one. */
const UNEXPOSED = /^(\*|set-cookie2?|access-control-.*)$/;
const NOT_MODIFIED = 304;
const SUBDOMAINS = /^[a-z0-9_-]+(\.[a-z0-9_-]+)*$/;

export function corsValve(options: KindConfig<'cors'>): Valve {
  const { origins, methods, allowHeaders, exposeHeaders, credentials, maxAge } = options;
  const isPublic = origins.includes('*');
  // To a browser, * is a plain name once there are credentials, and never covers Authorization. So it is spelt out.
  const listedMethods = methods.includes('*') ? undefined : methods.join(', ');
  const listedHeaders = allowHeaders?.includes('*') ? undefined : allowHeaders?.join(', ');
  const exposesByName = credentials && exposeHeaders.includes('*');
  const listedExposed = exposesByName ? undefined : exposeHeaders.join(', ');

  function grantsFor(origin: string | undefined): Record<string, string> | undefined {
    if (isPublic) return { 'Access-Control-Allow-Origin': '*' };
    if (origin === undefined || !origins.some((pattern) => matches(pattern, origin))) return undefined;
    return {
      'Access-Control-Allow-Origin': origin,
      ...(credentials && { 'Access-Control-Allow-Credentials': 'true' }),
    };
  }

  return {
    before({ method, headers }: ValveRequest): Verdict {
      if (method !== 'OPTIONS' || !headers.has('Origin') || !headers.has('Access-Control-Request-Method')) {
        return undefined;
      }
      const grants = grantsFor(headers.get('Origin'));
      if (!grants) {
        return {
          refuse: 'forbidden',
          detail: 'This origin is not allowed.',
          headers: { Vary: PREFLIGHT_VARY },
        };
      }
      // The browser compares these lists with what it wants, and tells its developer what is missing.
      const allowed = listedHeaders ?? headers.get('Access-Control-Request-Headers');
      return {
        status: 204,
        headers: {
          ...grants,
          'Access-Control-Allow-Methods': listedMethods ?? headers.get('Access-Control-Request-Method')!,
          ...(allowed && { 'Access-Control-Allow-Headers': allowed }),
          // Browsers ignore it here, but Gateway API asks for it.
          ...(listedExposed && { 'Access-Control-Expose-Headers': listedExposed }),
          'Access-Control-Max-Age': String(Math.floor(maxAge / 1000)),
          Vary: PREFLIGHT_VARY,
        },
      };
    },

    onResponse(request: ValveRequest, { status, headers }: ValveResponse): void {
      for (const name of GRANTS) headers.delete(name);
      // Also without an Origin, or a cache would hand that response to a request with one.
      if (!isPublic) addVary(headers, 'Origin');
      const grants = grantsFor(request.headers.get('Origin'));
      if (!grants) return;
      for (const [name, value] of Object.entries(grants)) headers.append(name, value);
      // A 304 has few headers, and its list would replace the full one in the browser's cache.
      if (exposesByName && status === NOT_MODIFIED) return;
      const exposed = exposesByName ? everyName(headers, exposeHeaders) : exposeHeaders;
      if (exposed.length > 0) headers.append('Access-Control-Expose-Headers', exposed.join(', '));
    },
  };
}

/** `listed` can name what a later valve adds. The request id is added after all of them. */
function everyName(headers: ValveHeaders, listed: string[]): string[] {
  const names = [...Array.from(headers, ([name]) => name), ...listed, 'X-Request-Id'];
  const distinct = new Set(names.map((name) => name.toLowerCase()));
  return [...distinct].filter((name) => !UNEXPOSED.test(name));
}

function matches(pattern: string, origin: string): boolean {
  const [scheme = '', parent] = pattern.split('*');
  if (parent === undefined) return origin === pattern;
  if (parent === '') return origin.startsWith(scheme);
  return (
    origin.startsWith(scheme) &&
    origin.endsWith(parent) &&
    SUBDOMAINS.test(origin.slice(scheme.length, -parent.length))
  );
}
