// What a routed request looks like once the valves and the proxy have changed it.

import { HIDDEN, SECRET_NAME } from '../../control-plane/model/changes.ts';
import { mapValues } from '../../core/config/key-paths.ts';
import type { RouteConfig, UpstreamConfig } from '../../core/config/schema.ts';
import type { ValveConfig } from '../../core/config/valves.ts';
import type { Scheme } from '../../core/routing/forwarded.ts';
import { type HeaderEdits, headerEditor, type RequestFacts } from '../../core/routing/header-edits.ts';
import { forwardedPrefixOf, forwardPrefix, needsEndpointsHost } from '../../core/routing/rewrite.ts';
import { cgiName } from '../../protocols/message/field-kinds.ts';
import { Fields } from '../../protocols/message/fields.ts';
import type { RequestHead } from '../../protocols/message/message.ts';
import type { AskedRequest } from './question.ts';

/** The settings of a valve or a side. Any text or list in `shown` may be `HIDDEN`. */
export type Step = Record<'real' | 'shown', Pick<ValveConfig, 'headers' | 'jwt' | 'forwardAuth'>>;

export interface RoutedRequest extends AskedRequest {
  scheme: Scheme;
  clientAddress: string;
  sentTarget: string;
  name: string;
  route: RouteConfig;
  shownRoute: RouteConfig;
  /** In the order in which they run. */
  steps: Step[];
}

const NEW_ID = '[a new id]';
const ID_LENGTH = 32;
const TARGETS_HOST = "[the target's host]";
const COOKIE_VALUE = /=[^;]*/g;

/** With its secrets, so it is for measuring only. */
export function realRequest(routed: RoutedRequest, upstream: UpstreamConfig): RequestHead {
  const { head, route, steps } = routed;
  const request = { ...head, fields: head.fields.clone() };
  if (head.fields.get('x-request-id') === undefined)
    request.fields.append('X-Request-Id', '0'.repeat(ID_LENGTH));
  for (const { real } of steps) change(request, routed, real, real.headers?.request);
  if (forwardedPrefixOf(route) !== '') forwardPrefix(request.fields, forwardedPrefixOf(route));
  if (needsEndpointsHost(head, upstream)) request.fields.set('Host', TARGETS_HOST);
  return request;
}

/** `upstream` is left out for a module. */
export function shownRequest(routed: RoutedRequest, upstream?: UpstreamConfig): RequestHead {
  const { head, route, shownRoute, steps } = routed;
  const { path, fullPath, host } = shownRoute.rewrite ?? {};
  const target = path === HIDDEN || fullPath === HIDDEN ? HIDDEN : head.target;
  // Secrets are hidden before the edits, which may copy one under another name.
  const fields = Fields.from([...head.fields].map(([name, value]) => [name, shownValue(name, value)]));
  const request = { ...head, target, fields };
  if (host === HIDDEN) fields.set('Host', HIDDEN);
  if (fields.get('x-request-id') === undefined) fields.append('X-Request-Id', NEW_ID);
  for (const step of steps) change(request, routed, step.real, shownEdits(step));
  const prefix = upstream ? forwardedPrefixOf(route) : '';
  if (prefix !== '') forwardPrefix(fields, shownRoute.path === HIDDEN ? HIDDEN : prefix);
  if (upstream && needsEndpointsHost(head, upstream)) fields.set('Host', TARGETS_HOST);
  return request;
}

function change(
  request: RequestHead,
  routed: RoutedRequest,
  { jwt, forwardAuth }: Step['real'],
  edits: HeaderEdits | undefined,
): void {
  const { fields } = request;
  const vouchFor = (name: string, source: string): void => {
    fields.removeWhere((other) => cgiName(other) === cgiName(name));
    fields.append(name, source);
  };
  for (const name of Object.keys(jwt?.claims ?? {})) vouchFor(name, '[from the token]');
  for (const name of forwardAuth?.copyHeaders ?? []) vouchFor(name, '[from the forwardAuth service]');
  if (!edits) return;
  const headers = {
    set: (name: string, value: string): void => fields.set(name, value),
    append: (name: string, value: string): void => fields.append(name, value),
    delete: (name: string): void => fields.removeWhere((other) => other === name.toLowerCase()),
  };
  headerEditor(edits)(headers, factsOf(routed, request));
}

function factsOf(routed: RoutedRequest, { method, authority, target, fields }: RequestHead): RequestFacts {
  const [path = '', ...query] = target.split('?');
  return {
    id: fields.get('x-request-id')!,
    method,
    scheme: routed.scheme,
    host: authority,
    path,
    query: query.join('?'),
    originalTarget: routed.sentTarget,
    clientAddress: routed.clientAddress,
    connector: routed.connector.name,
    route: routed.name,
    headers: { get: (name) => fields.get(name.toLowerCase()) },
  };
}

function shownValue(name: string, value: string): string {
  if (name.toLowerCase() === 'cookie') return value.replace(COOKIE_VALUE, `=${HIDDEN}`);
  return SECRET_NAME.test(name) ? HIDDEN : value;
}

function shownEdits({ real, shown }: Step): HeaderEdits | undefined {
  if (!real.headers) return undefined;
  const { set, add } = shown.headers!.request;
  const values = (given: HeaderEdits['set']): HeaderEdits['set'] =>
    mapValues(given, (value) => (Object.values(value).includes(HIDDEN) ? HIDDEN : value));
  return { remove: real.headers.request.remove, set: values(set), add: values(add) };
}
