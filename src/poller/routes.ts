// Builds routes, with their handlers, from the configuration.

import type { Logger } from 'pino';
import { PRIORITIES } from '../admission/priority.ts';
import type { RouteConfig } from '../config/schema.ts';
import type { Handler } from '../exchange/handler.ts';
import { proxyHandler } from '../handlers/proxy.ts';
import { redirectHandler } from '../handlers/redirect.ts';
import { respondHandler } from '../handlers/respond.ts';
import type { Claim } from '../modules/instances.ts';
import { routeSegments } from '../routing/path.ts';
import type { Route } from '../routing/route-table.ts';
import type { Upstream } from '../upstream/upstream.ts';
import { prepareChain } from '../valves/chain.ts';
import type { Layout } from './protocol.ts';

interface RouteContext {
  layout: Layout;
  /** Where the route gets whatever should outlive a reload, or needs closing. */
  claim: Claim;
  log: Logger;
}

/** Finishes a prepared route, and cannot fail. */
export type RouteMaker = (upstreams: Map<string, Upstream>) => Route;

export async function prepareRoute(name: string, context: RouteContext): Promise<RouteMaker> {
  const { routes, memory } = context.layout;
  const config = routes[name]!;
  const valves = await prepareChain(name, context);
  const module = config.module === undefined ? undefined : await prepareModule(name, config, context);
  return (upstreams) => ({
    name,
    row: memory.routes[name]!,
    match: config,
    valves,
    handler: module ?? buildHandler(config, upstreams),
    async: config.async,
    longPoll: config.longPoll,
    rank: PRIORITIES.indexOf(config.priority),
    strippedSegments: config.stripPrefix ? routeSegments(config.path).length : 0,
  });
}

async function prepareModule(route: string, config: RouteConfig, context: RouteContext): Promise<Handler> {
  const { moduleHandler } = await import('../handlers/module/handler.ts');
  return moduleHandler(route, config, context.claim, context.log.child({ route }));
}

function buildHandler(config: RouteConfig, upstreams: Map<string, Upstream>): Handler {
  if (config.respond) return respondHandler(config.respond);
  if (config.redirect) return redirectHandler(config.redirect);
  return proxyHandler(upstreams.get(config.upstream!)!, config);
}
