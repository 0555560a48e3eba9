// Which listeners a route attaches to, and for which hosts.

import { getOrCreate } from '../../../../core/config/key-paths.ts';
import { isolatedHostOf, OTHER_HOSTS } from '../../../../core/routing/hosts.ts';
import { partsOf } from '../../../kubernetes/object.ts';
import {
  GATEWAY_GROUP,
  type ListenerSpec,
  type ParentReference,
  type Route,
  type RouteKind,
} from '../objects.ts';
import { type Fault, fault } from './conditions.ts';
import { connectorName } from './connectors.ts';
import { clientCertificateOf, gatewayOf, parentKeyOf } from './gateways.ts';
import { flawOf, listenerId, type ParentKind, parentId } from './listeners.ts';
import { admits, refersTo, targetKey } from './references.ts';
import { groupBy, memoized, type View } from './view.ts';

/** What became of one of a route's parentRefs. */
export interface Attachment {
  reference: ParentReference;
  gateway: string;
  fault: Fault | undefined;
  /** A listener that cannot serve has no connector. `*` among the hosts stands for any. */
  bindings: { listener: string; connector: string | undefined; hosts: string[] }[];
}

/** Connectors on which a route looks the same, and so can be one resource. */
export interface Placement {
  connectors: string[];
  hosts: string[] | undefined;
  /** The Gateway whose certificate backends are shown, or ''. */
  client: string;
}

/** Only for the parents that are Weir's. */
export const attachmentsOf = memoized((view, kind: RouteKind, key: string): Attachment[] => {
  const route = view.get(kind, key)!;
  return (route.spec.parentRefs ?? []).flatMap((reference) => {
    const parentKind = reference.kind === 'ListenerSet' ? 'ListenerSet' : 'Gateway';
    const parentKey = targetKey(reference, route.metadata.namespace);
    const parent = refersTo(reference, GATEWAY_GROUP, parentKind) && parentOf(view, parentKind, parentKey);
    return parent ? attach(view, kind, route, reference, parent) : [];
  });
});

export function placementsOf(view: View, attachments: Attachment[]): Placement[] {
  const byConnector = new Map<string, { hosts: Set<string>; client: string }>();
  for (const { gateway, bindings } of attachments) {
    const client = clientCertificateOf(view, gateway) ? gateway : '';
    for (const { connector, hosts } of bindings) {
      if (!connector) continue;
      const served = getOrCreate(byConnector, connector, () => ({ hosts: new Set<string>(), client }));
      for (const host of hosts) served.hosts.add(host);
    }
  }
  const placements = new Map<string, Placement>();
  const place = (connector: string, hosts: string[] | undefined, client: string): unknown =>
    getOrCreate(
      placements,
      `${hosts} ${client}`,
      (): Placement => ({ connectors: [], hosts, client }),
    ).connectors.push(connector);
  for (const [connector, { hosts, client }] of byConnector) {
    if (hosts.delete(OTHER_HOSTS)) place(connector, undefined, client);
    if (hosts.size > 0) place(connector, [...hosts].sort(), client);
  }
  return [...placements.values()];
}

/** What routes need of a Gateway or a ListenerSet, so that a change to anything else in it leaves them alone. */
interface Parent {
  gateway: string;
  namespace: string;
  listeners: {
    id: string;
    spec: Pick<ListenerSpec, 'name' | 'port' | 'allowedRoutes'>;
    host: string;
    kinds: RouteKind[];
    connector: string | undefined;
    /** Of all listeners on its port. */
    isolatedHosts: string[];
  }[];
}

const parentOf = memoized((view, kind: ParentKind, key: string): Parent | undefined => {
  const set = kind === 'ListenerSet' ? view.get(kind, key) : undefined;
  const gatewayKey = kind === 'Gateway' ? key : set && parentKeyOf(set);
  const gateway = gatewayKey && gatewayOf(view, gatewayKey);
  if (!gateway) return undefined;
  const id = parentId(kind, key);
  const listeners = gateway.listeners.filter(({ parent }) => parent === id);
  return {
    gateway: gateway.key,
    namespace: partsOf(key).namespace,
    listeners: listeners.map((listener) => {
      const { name, port, allowedRoutes } = listener.spec;
      return {
        id: listenerId(listener),
        spec: { name, port, ...(allowedRoutes && { allowedRoutes }) },
        host: listener.host,
        kinds: listener.kinds,
        connector: gateway.refusal || flawOf(listener) ? undefined : connectorName(gateway.key, port),
        isolatedHosts: hostsByPort(view, gateway.key).get(String(port)) ?? [],
      };
    }),
  };
});

const hostsByPort = memoized((view, key: string) => {
  const claiming = gatewayOf(view, key)!.listeners.filter(({ hasClaim }) => hasClaim);
  const groups = groupBy(claiming, ({ spec }) => [String(spec.port)]);
  return new Map(Array.from(groups, ([port, listeners]) => [port, listeners.map(({ host }) => host)]));
});

function attach(
  view: View,
  kind: RouteKind,
  route: Route,
  reference: ParentReference,
  parent: Parent,
): Attachment {
  const { sectionName, port } = reference;
  const named = parent.listeners.filter(
    ({ spec }) => (sectionName ?? spec.name) === spec.name && (port ?? spec.port) === spec.port,
  );
  const allowing = named.filter(
    ({ kinds, spec }) =>
      kinds.includes(kind) &&
      admits(
        view,
        { from: 'Same', ...spec.allowedRoutes?.namespaces },
        parent.namespace,
        route.metadata.namespace!,
      ),
  );
  const hostnames = route.spec.hostnames?.length ? route.spec.hostnames : [OTHER_HOSTS];
  const bindings = allowing.flatMap(({ id, host, connector, isolatedHosts }) => {
    const shared = hostnames.flatMap((hostname) => intersection(hostname, host) ?? []);
    // A host belongs to the most specific listener, even if the route is not attached to that one.
    const hosts = shared.filter((name) => isolatedHostOf(isolatedHosts, name) === host);
    return shared.length > 0 ? { listener: id, connector, hosts } : [];
  });

  let failure: Fault | undefined;
  if (named.length === 0)
    failure = fault('NoMatchingParent', 'The parent has no such listener, or is not attached.');
  else if (allowing.length === 0)
    failure = fault('NotAllowedByListeners', `No listener allows a ${kind} from this namespace.`);
  else if (bindings.length === 0)
    failure = fault('NoMatchingListenerHostname', "No listener takes any of the route's host names.");
  return { reference, gateway: parent.gateway, fault: failure, bindings };
}

/** The narrower of two patterns, if one lies within the other. */
function intersection(one: string, other: string): string | undefined {
  const covers = (wide: string, narrow: string): boolean =>
    wide === narrow || (wide.startsWith('*') && narrow.endsWith(wide.slice(1)));
  if (covers(one, other)) return other;
  return covers(other, one) ? one : undefined;
}
