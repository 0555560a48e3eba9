// The rules that hold between routes. The older route is considered first, so a new one never displaces one that serves.

import { keyOf } from '../../../kubernetes/object.ts';
import { ROUTE_KINDS, type Route, type RouteKind } from '../objects.ts';
import { type Attachment, attachmentsOf, placementsOf } from './attachment.ts';
import { type Fault, fault } from './conditions.ts';
import { byAge } from './references.ts';
import { memoized } from './view.ts';

/** About what the rest of a route resource takes in memory. */
const BYTES_PER_ROUTE = 2048;
/** The router has a node for each segment of a path, under each host. */
const BYTES_PER_NODE = 256;

/** By the index of the attachment. */
type Refusals = (Fault | undefined)[];

/** A route's attachments, with those that another route or the namespace's limit stands against refused. */
export const admittedOf = memoized((view, kind: RouteKind, key: string): Attachment[] => {
  const refusals = allRefusals(view).get(`${kind} ${key}`);
  return attachmentsOf(view, kind, key).map((attachment, index) =>
    refusals?.[index] && !attachment.fault
      ? { ...attachment, fault: refusals[index], bindings: [] }
      : attachment,
  );
});

const allRefusals = memoized((view): Map<string, Refusals> => {
  const { maxRoutesPerNamespace } = view.settings;
  const message = `The routes of this namespace would exceed gatewayApi.maxRoutesPerNamespace (${maxRoutesPerNamespace}).`;
  const demands = ROUTE_KINDS.flatMap((kind) =>
    view.all(kind).map(({ metadata }) => demandOf(view, kind, keyOf(metadata))),
  );
  const used = new Map<string | undefined, number>();
  const owners = new Map<string, RouteKind>();
  const refusals = new Map<string, Refusals>();

  for (const { id, kind, route, size, claims } of demands.sort((one, other) =>
    byAge(one.route, other.route),
  )) {
    const total = (used.get(route.metadata.namespace) ?? 0) + size;
    if (total > maxRoutesPerNamespace) {
      refusals.set(
        id,
        claims.map(() => fault('TooManyRoutes', message)),
      );
      continue;
    }
    used.set(route.metadata.namespace, total);
    const conflicts = claims.map((own) => {
      if (own.some((claim) => (owners.get(claim) ?? kind) !== kind)) return SHARED_HOST;
      for (const claim of own) owners.set(claim, kind);
      return undefined;
    });
    if (conflicts.includes(SHARED_HOST)) refusals.set(id, conflicts);
  }
  return refusals;
});

const SHARED_HOST = fault(
  'HostnameConflict',
  'An HTTPRoute and a GRPCRoute cannot name the same host on one listener, and the other is older.',
);

const demandOf = memoized((view, kind: RouteKind, key: string) => {
  const route = view.get(kind, key)!;
  const attachments = attachmentsOf(view, kind, key);
  const claims = attachments.map(({ bindings }) =>
    route.spec.hostnames?.length
      ? bindings.flatMap(({ listener, hosts }) => hosts.map((host) => `${listener} ${host}`))
      : [],
  );
  return {
    id: `${kind} ${key}`,
    kind,
    route,
    claims,
    size: placementsOf(view, attachments).reduce(
      (sum, { hosts }) => sum + sizeOf(route, hosts?.length ?? 1),
      0,
    ),
  };
});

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
