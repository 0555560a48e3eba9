// The rules that hold between routes. The older route is considered first, so a new one never displaces one that serves.

import { keyOf, partsOf } from '../../../kubernetes/object.ts';
import { ROUTE_KINDS, type Route, type RouteKind } from '../objects.ts';
import { type Attachment, attachmentsOf, placementsOf } from './attachment.ts';
import { type Fault, fault } from './conditions.ts';
import { byAge, targetKey } from './references.ts';
import { groupBy, memoized } from './view.ts';

/** About what the rest of a route resource takes in memory. */
const BYTES_PER_ROUTE = 2048;
/** The router has a node for each segment of a path, under each host. */
const BYTES_PER_NODE = 256;

/** By the index of the attachment. */
type Refusals = (Fault | undefined)[];

interface Demand {
  id: string;
  kind: RouteKind;
  route: Route;
  /** For each attachment, the hosts that it names on each listener. */
  claims: string[][];
  size: number;
  /** One for each upstream that it may need. Routes share them. */
  backends: string[];
}

/** A route's attachments, with those that another route or the namespace's limit stands against refused. */
export const admittedOf = memoized((view, kind: RouteKind, key: string): Attachment[] => {
  const id = `${kind} ${key}`;
  const excess = excessIn(view, partsOf(key).namespace).get(id);
  const conflicts = hostConflicts(view).get(id);
  return attachmentsOf(view, kind, key).map((attachment, index) => {
    const refusal = excess ?? conflicts?.[index];
    return refusal && !attachment.fault ? { ...attachment, fault: refusal, bindings: [] } : attachment;
  });
});

// Routes are taken by namespace, so that a change has only its own namespace counted again.

export const routesByNamespace = memoized((view, kind: RouteKind) =>
  groupBy<Route>(view.all(kind), ({ metadata }) => [metadata.namespace!]),
);

export const routesIn = memoized(
  (view, kind: RouteKind, namespace: string) => routesByNamespace(view, kind).get(namespace) ?? [],
);

const demandsIn = memoized((view, namespace: string): Demand[] =>
  ROUTE_KINDS.flatMap((kind) =>
    routesIn(view, kind, namespace).map(({ metadata }) => demandOf(view, kind, keyOf(metadata))),
  ).sort(oldestFirst),
);

/** The routes for which the namespace's limit has no room, by id. */
const excessIn = memoized((view, namespace: string): Map<string, Fault> => {
  const { maxRoutesPerNamespace } = view.settings;
  const message = `The routes and backends of this namespace would exceed gatewayApi.maxRoutesPerNamespace (${maxRoutesPerNamespace}).`;
  const excess = new Map<string, Fault>();
  const counted = new Set<string>();
  let used = 0;
  for (const { id, size, backends } of demandsIn(view, namespace)) {
    const added = backends.filter((backend) => !counted.has(backend));
    if (used + size + added.length > maxRoutesPerNamespace) {
      excess.set(id, fault('TooManyRoutes', message));
      continue;
    }
    used += size + added.length;
    for (const backend of added) counted.add(backend);
  }
  return excess;
});

const hostConflicts = memoized((view): Map<string, Refusals> => {
  const admitted = (wanted: RouteKind): Demand[] =>
    [...routesByNamespace(view, wanted).keys()].flatMap((namespace) => {
      const excess = excessIn(view, namespace);
      return demandsIn(view, namespace).filter(({ id, kind }) => kind === wanted && !excess.has(id));
    });
  const grpc = admitted('GRPCRoute');
  const contested = new Set(grpc.flatMap(({ claims }) => claims.flat()));
  if (contested.size === 0) return new Map();
  const rivals = admitted('HTTPRoute').filter(({ claims }) =>
    claims.some((own) => own.some((claim) => contested.has(claim))),
  );
  const owners = new Map<string, RouteKind>();
  const refusals = new Map<string, Refusals>();
  for (const { id, kind, claims } of [...rivals, ...grpc].sort(oldestFirst)) {
    const conflicts = claims.map((own) => {
      if (own.some((claim) => (owners.get(claim) ?? kind) !== kind)) return SHARED_HOST;
      for (const claim of own) owners.set(claim, kind);
      return undefined;
    });
    if (conflicts.includes(SHARED_HOST)) refusals.set(id, conflicts);
  }
  return refusals;
});

function oldestFirst(one: Demand, other: Demand): number {
  return byAge(one.route, other.route);
}

const SHARED_HOST = fault(
  'HostnameConflict',
  'An HTTPRoute and a GRPCRoute cannot name the same host on one listener, and the other is older.',
);

const demandOf = memoized((view, kind: RouteKind, key: string): Demand => {
  const route = view.get(kind, key)!;
  const attachments = attachmentsOf(view, kind, key);
  const claims = attachments.map(({ bindings }) =>
    route.spec.hostnames?.length
      ? bindings.flatMap(({ listener, hosts }) => hosts.map((host) => `${listener} ${host}`))
      : [],
  );
  const placements = placementsOf(view, attachments);
  return {
    id: `${kind} ${key}`,
    kind,
    route,
    claims,
    size: placements.reduce((sum, { hosts }) => sum + sizeOf(route, hosts?.length ?? 1), 0),
    backends: [
      ...new Set(
        placements.flatMap(({ client }) =>
          backendsOf(route).map((backend) => `${kind} ${backend} ${client}`),
        ),
      ),
    ],
  };
});

function backendsOf({ metadata, spec }: Route): string[] {
  return (spec.rules ?? [])
    .flatMap(({ backendRefs = [], filters = [] }) => [
      ...backendRefs,
      ...filters.flatMap(({ requestMirror }) => requestMirror?.backendRef ?? []),
    ])
    .map((reference) => `${targetKey(reference, metadata.namespace)}:${reference.port}`);
}

/** Each match becomes a route with a copy of its rule, and counts more than once if that is large. */
function sizeOf({ spec }: Route, hosts: number): number {
  let size = 0;
  for (const { matches, ...rest } of spec.rules ?? []) {
    const shared = JSON.stringify(rest).length;
    for (const match of matches?.length ? matches : [{}]) {
      const nodes = hosts * (match.path?.value ?? '').split('/').length;
      size += Math.ceil((shared + JSON.stringify(match).length + nodes * BYTES_PER_NODE) / BYTES_PER_ROUTE);
    }
  }
  return size;
}
