// Routes requests without a gateway, for the many cases that need no socket.

import { parseConfig } from '../../../src/core/config/parse.ts';
import { locationOf } from '../../../src/core/routing/redirect.ts';
import { Resolver, type Routing, routingOf, Unrouted } from '../../../src/core/routing/resolver.ts';
import { Fields } from '../../../src/protocols/message/fields.ts';
import type { RequestHead } from '../../../src/protocols/message/message.ts';
import type { Settings } from '../../support/config.ts';

export interface Asked {
  host?: string;
  headers?: [string, string][];
  connector?: string;
  serverName?: string;
}

export const CLOSED = { respond: { status: 403 } };

/** A route without a handler gets an upstream. */
export function configOf(routes: Record<string, Settings>, connectors?: Settings) {
  const whole = Object.entries(routes).map(([name, route]) => [
    name,
    route.respond || route.redirect || route.module ? route : { ...route, upstream: 'app' },
  ]);
  return parseConfig({
    connectors,
    upstreams: { app: { targets: ['app:80'] } },
    routes: Object.fromEntries(whole),
  });
}

export function routing(routes: Record<string, Settings>, connectors?: Settings) {
  const config = configOf(routes, connectors);
  const resolver = new Resolver<Routing>();
  const all = Object.entries(config.routes).map(([name, route]) => routingOf(name, route));
  for (const route of all) resolver.router.add(route);

  function send(
    line: string,
    { host = 'gateway.test', headers = [], connector: name, serverName }: Asked = {},
  ) {
    const [target, method = 'GET'] = line.split(' ').reverse();
    const fields = Fields.from([['Host', host], ...headers]);
    const head: RequestHead = {
      method,
      target,
      authority: host,
      version: '1.1',
      fields,
      bodyLength: 0,
      upgrade: undefined,
    };
    name ??= Object.keys(config.connectors)[0];
    const connector = { name, config: config.connectors[name] };
    return { head, connector, found: resolver.resolve(head, connector, serverName) };
  }

  return {
    all,
    router: resolver.router,
    /** The route's name, or the reason for a refusal. */
    routeOf(line: string, asked?: Asked) {
      const { found } = send(line, asked);
      return found instanceof Unrouted ? found.reason : found.matcher.name;
    },
    /** The target that is forwarded, the place that is redirected to, or the reason for a refusal. */
    resultOf(line: string, asked?: Asked) {
      const { found, head, connector } = send(line, asked);
      if (found instanceof Unrouted) return found.reason;
      const { redirect } = found.matcher.config;
      return redirect ? locationOf(redirect, head, connector, 'http') : head.target;
    },
  };
}
