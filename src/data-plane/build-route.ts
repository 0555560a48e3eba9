// Builds one route, with its valves and its handler.

import type { RouteConfig } from '../core/config/schema.ts';
import { PRIORITIES } from '../core/limits/semaphore.ts';
import type { RouteResource } from '../core/messages.ts';
import { routingOf } from '../core/routing/resolver.ts';
import type { Handler } from './exchange/roles.ts';
import { errorPagesOf } from './handlers/error-pages.ts';
import { proxyHandler } from './handlers/proxy.ts';
import { Release } from './handlers/release.ts';
import { redirectHandler, respondHandler } from './handlers/respond.ts';
import { NO_SIDE } from './handlers/split.ts';
import type { Route } from './route-table.ts';
import type { Upstreams } from './upstream/upstreams.ts';
import type { ChainContext } from './valves/chain.ts';
import { prepareChain } from './valves/chain.ts';

interface RouteContext extends ChainContext {
  poller: number;
}

/** Finishes a prepared route, and cannot fail. */
export type RouteMaker = (upstreams: Upstreams) => Route;

export async function prepareRoute(
  name: string,
  resource: RouteResource,
  context: RouteContext,
): Promise<RouteMaker> {
  const { config, rows } = resource;
  const valves = await prepareChain(context, name, resource.valves, config.useValves);
  const module = config.module === undefined ? undefined : await prepareModule(name, config, context);
  const routing = routingOf(name, config);
  return (upstreams) => {
    const route: Route = {
      name,
      row: rows[context.poller]!,
      match: config,
      valves,
      handler: module ?? buildHandler(config, upstreams),
      release: undefined,
      errorPages: errorPagesOf(config.errorPages),
      async: config.async,
      longPoll: config.longPoll,
      rank: PRIORITIES.indexOf(config.priority),
      timeout: config.timeout === -1 ? Infinity : config.timeout,
      maxBodySize: config.maxBodySize === -1 ? Infinity : config.maxBodySize,
      ...routing,
    };
    route.release = Release.of(route, resource, context.poller, upstreams);
    return route;
  };
}

async function prepareModule(route: string, config: RouteConfig, context: RouteContext): Promise<Handler> {
  const { moduleHandler } = await import('./handlers/module/handler.ts');
  return moduleHandler(route, config, context.claim, context.log.child({ route }));
}

function buildHandler(config: RouteConfig, upstreams: Upstreams): Handler {
  if (config.respond) return respondHandler(config.respond);
  if (config.redirect) return redirectHandler(config.redirect);
  if (config.split) return NO_SIDE;
  return proxyHandler(upstreams.get(config.upstream!), config);
}
