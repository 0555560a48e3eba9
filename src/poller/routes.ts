// Builds routes, with their handlers, from the configuration.

import { PRIORITIES } from '../admission/priority.ts';
import type { RouteConfig } from '../config/schema.ts';
import type { Handler } from '../exchange/handler.ts';
import { proxyHandler } from '../handlers/proxy.ts';
import { redirectHandler } from '../handlers/redirect.ts';
import { respondHandler } from '../handlers/respond.ts';
import { routeSegments } from '../routing/path.ts';
import type { Route } from '../routing/route-table.ts';
import type { Row } from '../telemetry/counters.ts';
import type { Upstream } from '../upstream/upstream.ts';

export function buildRoute(
  name: string,
  config: RouteConfig,
  row: Row,
  upstreams: Map<string, Upstream>,
): Route {
  return {
    name,
    row,
    match: config,
    handler: buildHandler(config, upstreams),
    async: config.async,
    rank: PRIORITIES.indexOf(config.priority),
    strippedSegments: config.stripPrefix ? routeSegments(config.path).length : 0,
  };
}

function buildHandler(config: RouteConfig, upstreams: Map<string, Upstream>): Handler {
  if (config.respond) return respondHandler(config.respond);
  if (config.redirect) return redirectHandler(config.redirect);
  const prefix = config.stripPrefix ? config.path.replace(/\/+$/, '').replace(/[^!-~]+/g, encodeURI) : '';
  return proxyHandler(upstreams.get(config.upstream!)!, prefix);
}
