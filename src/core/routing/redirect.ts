// Where a redirect sends a request.

import type { RequestHead } from '../../protocols/message/message.ts';
import type { RouteConfig } from '../config/schema.ts';
import type { Scheme } from './forwarded.ts';
import { schemeOf } from './forwarded.ts';
import { hostName, portOf } from './hosts.ts';
import type { RoutingConnector } from './request-view.ts';
import { LEADING_SLASHES } from './rewrite.ts';

export const DEFAULT_PORTS: Record<Scheme, number> = { http: 80, https: 443 };

/** For a request that has been routed, and so has its new path. Undefined if it needs a host and names none. */
export function locationOf(
  { to, keepPath, scheme, host, port }: NonNullable<RouteConfig['redirect']>,
  request: RequestHead,
  connector: RoutingConnector,
  connectionScheme: Scheme,
): string | undefined {
  if (to !== undefined && !keepPath) return to;
  const target = request.target.replace(LEADING_SLASHES, '/');
  if (to !== undefined) return to.replace(/\/$/, '') + target;

  const name = host ?? hostName(request.authority);
  if (name === '') return scheme === undefined && port === undefined ? target : undefined;
  const newScheme = scheme ?? schemeOf(request);
  // Behind a proxy that ends TLS, the connector's public port is not the one that the client used.
  const publicPort = newScheme === connectionScheme ? connector.config.publicPort : undefined;
  const newPort = port ?? (scheme ? undefined : (publicPort ?? portOf(request.authority)));
  const isDefault = newPort === undefined || newPort === DEFAULT_PORTS[newScheme];
  return `${newScheme}://${name}${isDefault ? '' : `:${newPort}`}${target}`;
}
