// Where a routed request would go and what it would look like there, without secrets.

import { HIDDEN, SECRET_NAME } from '../../control-plane/model/changes.ts';
import { mapValues } from '../../core/config/key-paths.ts';
import { sideOf } from '../../core/config/release.ts';
import type { Config, RouteConfig, UpstreamConfig } from '../../core/config/schema.ts';
import type { Scheme } from '../../core/routing/forwarded.ts';
import { type HeaderEdits, headerEditor, type RequestFacts } from '../../core/routing/header-edits.ts';
import { locationOf } from '../../core/routing/redirect.ts';
import { forwardedPrefixOf, forwardPrefix, needsEndpointsHost } from '../../core/routing/rewrite.ts';
import { Fields } from '../../protocols/message/fields.ts';
import type { Destination } from './explanation.ts';
import type { AskedRequest } from './question.ts';

type Edits = readonly [real: HeaderEdits, shown: HeaderEdits];

/** A request that has been routed. */
export interface Passage extends AskedRequest {
  scheme: Scheme;
  clientAddress: string;
  sentTarget: string;
  name: string;
  route: RouteConfig;
  /** Any text or list in it may be `HIDDEN`. */
  shownRoute: RouteConfig;
  /** Of the `headers` valves, in order. */
  edits: Edits[];
}

const NEW_ID = '[a new id]';
const COOKIE_VALUE = /=[^;]*/g;

export function destinationsOf(passage: Passage, upstreams: Config['upstreams']): Destination[] {
  const { route, shownRoute, head, connector, scheme } = passage;
  const proxied = (name: string, edits: Edits[] = []): Destination => {
    const upstream = upstreams[name]!;
    const targets = upstream.targets.map((target) => (typeof target === 'string' ? target : target.url));
    return { upstream: { name, targets }, request: requestOf(passage, edits, upstream) };
  };
  if (route.respond) return [{ status: route.respond.status }];
  if (route.redirect) {
    const isSecret = Object.values(shownRoute.redirect!).includes(HIDDEN);
    const location = isSecret ? HIDDEN : locationOf(route.redirect, head, connector, scheme);
    return [location === undefined ? { status: 400 } : { status: route.redirect.status, location }];
  }
  if (route.module !== undefined) return [{ module: shownRoute.module, request: requestOf(passage, []) }];
  if (!route.split) return [proxied(route.upstream!)];

  const total = Object.values(route.split).reduce((sum, weight) => sum + weight, 0);
  if (total === 0) return [{ status: 500 }];
  return Object.entries(route.split).map(([name, weight]) => {
    const { status, headers, upstream = name } = sideOf(route, name);
    const edits: Edits[] = headers ? [[headers.request, sideOf(shownRoute, name).headers!.request]] : [];
    return {
      side: { name, percent: (100 * weight) / total },
      ...(status ? { status } : proxied(upstream, edits)),
    };
  });
}

function requestOf(passage: Passage, sideEdits: Edits[], upstream?: UpstreamConfig): Destination['request'] {
  const { head, route, shownRoute } = passage;
  const { path, fullPath, host } = shownRoute.rewrite ?? {};
  const target = path === HIDDEN || fullPath === HIDDEN ? HIDDEN : head.target;
  // Secrets are hidden before the edits, which may copy one under another name.
  const fields = Fields.from([...head.fields].map(([name, value]) => [name, shownValue(name, value)]));
  if (host === HIDDEN) fields.set('Host', HIDDEN);
  if (fields.get('x-request-id') === undefined) fields.append('X-Request-Id', NEW_ID);

  const facts = factsOf(passage, target, fields);
  const headers = {
    set: (name: string, value: string): void => fields.set(name, value),
    append: (name: string, value: string): void => fields.append(name, value),
    delete: (name: string): void => fields.removeWhere((other) => other === name.toLowerCase()),
  };
  for (const edits of [...passage.edits, ...sideEdits]) headerEditor(shownEdits(edits))(headers, facts);
  const prefix = upstream ? forwardedPrefixOf(route) : '';
  if (prefix !== '') forwardPrefix(fields, shownRoute.path === HIDDEN ? HIDDEN : prefix);
  if (upstream && needsEndpointsHost(head, upstream)) fields.set('Host', "[the target's host]");
  return { method: head.method, target, headers: [...fields] };
}

function factsOf(passage: Passage, target: string, fields: Fields): RequestFacts {
  const [path = '', ...query] = target.split('?');
  return {
    id: fields.get('x-request-id')!,
    method: passage.head.method,
    scheme: passage.scheme,
    host: passage.head.authority,
    path,
    query: query.join('?'),
    originalTarget: passage.sentTarget,
    clientAddress: passage.clientAddress,
    connector: passage.connector.name,
    route: passage.name,
    headers: { get: (name) => fields.get(name.toLowerCase()) },
  };
}

function shownValue(name: string, value: string): string {
  if (name.toLowerCase() === 'cookie') return value.replace(COOKIE_VALUE, `=${HIDDEN}`);
  return SECRET_NAME.test(name) ? HIDDEN : value;
}

function shownEdits([real, shown]: Edits): HeaderEdits {
  const values = (given: HeaderEdits['set']): HeaderEdits['set'] =>
    mapValues(given, (value) => (Object.values(value).includes(HIDDEN) ? HIDDEN : value));
  return { remove: real.remove, set: values(shown.set), add: values(shown.add) };
}
