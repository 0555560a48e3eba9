// The translated routes, summed up by kind and namespace. A change has only its own group summed up again.

import { getOrCreate } from '../../../../core/config/key-paths.ts';
import { keyOf } from '../../../kubernetes/object.ts';
import type { ResourceId } from '../../../model/resources.ts';
import { ROUTE_KINDS, type RouteKind } from '../objects.ts';
import { routesByNamespace, routesIn } from './admission.ts';
import { upstreamOf } from './backends.ts';
import type { Status } from './conditions.ts';
import { routeOf } from './routes.ts';
import { memoized, type View } from './view.ts';

export interface RouteGroup {
  kind: RouteKind;
  /** The routes, and the upstreams that they name. */
  resources: Map<ResourceId, unknown>;
  statuses: Map<string, Status>;
  /** By the id of a listener. */
  attachedRoutes: Map<string, number>;
}

export function routeGroups(view: View): RouteGroup[] {
  return eachGroup(view, groupOf);
}

/** The keys of the Gateways whose routes lead to each Service. */
export const gatewaysByService = memoized((view) => {
  const all = new Map<string, Set<string>>();
  for (const [service, gateway] of eachGroup(view, servicesIn).flat())
    getOrCreate(all, service, () => new Set()).add(gateway);
  return all;
});

function eachGroup<Result>(
  view: View,
  query: (view: View, kind: RouteKind, namespace: string) => Result,
): Result[] {
  return ROUTE_KINDS.flatMap((kind) =>
    Array.from(routesByNamespace(view, kind).keys(), (namespace) => query(view, kind, namespace)),
  );
}

const groupOf = memoized((view, kind: RouteKind, namespace: string): RouteGroup => {
  const group: RouteGroup = { kind, resources: new Map(), statuses: new Map(), attachedRoutes: new Map() };
  const { resources, statuses, attachedRoutes } = group;
  for (const route of translatedIn(view, kind, namespace)) {
    statuses.set(route.key, route.status);
    for (const [id, resource] of route.resources) resources.set(id, resource);
    for (const listener of route.listeners)
      attachedRoutes.set(listener, (attachedRoutes.get(listener) ?? 0) + 1);
    for (const { name, service, port, isHttp2, client, tlsFault } of route.backends) {
      const id = `upstreams.${name}`;
      if (!tlsFault && !resources.has(id))
        resources.set(id, upstreamOf(view, service, port, isHttp2, client));
    }
  }
  return group;
});

const servicesIn = memoized((view, kind: RouteKind, namespace: string) =>
  translatedIn(view, kind, namespace).flatMap(({ backends, gateways }) =>
    backends.flatMap(({ service }) => gateways.map((gateway) => [service, gateway] as const)),
  ),
);

/** Those that have a parent of Weir's. */
const translatedIn = memoized((view, kind: RouteKind, namespace: string) =>
  routesIn(view, kind, namespace).flatMap(({ metadata }) => routeOf(view, kind, keyOf(metadata)) ?? []),
);
