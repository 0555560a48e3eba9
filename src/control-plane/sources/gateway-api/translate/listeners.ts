// One listener of a Gateway or a ListenerSet: what it refers to, and whether another stands in its way.

import { hostPattern } from '../../../../core/config/addresses.ts';
import { getOrCreate } from '../../../../core/config/key-paths.ts';
import { OTHER_HOSTS } from '../../../../core/routing/hosts.ts';
import { keyOf } from '../../../kubernetes/object.ts';
import {
  GATEWAY_GROUP,
  type Gateway,
  type ListenerSet,
  type ListenerSpec,
  ROUTE_KINDS,
  type RouteKind,
} from '../objects.ts';
import { type Fault, fault, isFault } from './conditions.ts';
import { authoritiesOf, keyPairOf } from './pems.ts';
import type { View } from './view.ts';

const PROTOCOLS = ['HTTP', 'HTTPS'];
/** Of a Gateway with its ListenerSets. */
const MAX_LISTENERS = 1024;
const MAX_PORTS = 64;
/** Of one listener. */
const MAX_CERTIFICATES = 8;

export type ParentKind = 'Gateway' | 'ListenerSet';

export interface Listener {
  /** Of the object that lists it; see `parentId`. */
  parent: string;
  spec: ListenerSpec;
  /** Its host name, or `*`. */
  host: string;
  kinds: RouteKind[];
  /** Its port and host are its own, even while it cannot serve them. */
  hasClaim: boolean;
  conflict?: Fault | undefined;
  /** Why it is not accepted, apart from a conflict. */
  refusal?: Fault | undefined;
  unresolved?: Fault | undefined;
  certificates: string[];
  clientCa?: string | undefined;
  isClientUnverified?: boolean;
  /** Another HTTPS listener on its port takes some of its names, or it takes some of the other's. */
  overlaps?: boolean;
}

export function parentId(kind: ParentKind, key: string): string {
  return `${kind} ${key}`;
}

export function listenerId({ parent, spec }: Listener): string {
  return `${parent} ${spec.name}`;
}

/** Why it cannot serve, if it cannot. */
export function flawOf({
  conflict,
  refusal,
  unresolved,
  kinds,
  certificates,
  spec,
}: Listener): Fault | undefined {
  const isUseless = kinds.length === 0 || (spec.protocol === 'HTTPS' && certificates.length === 0);
  return conflict ?? refusal ?? (isUseless ? unresolved : undefined);
}

/** The Gateway's own come first, and then those of its sets, which must be in order of age. */
export function listenersOf(view: View, gateway: Gateway, sets: ListenerSet[]): Listener[] {
  const claims = new Claims();
  const parents = [['Gateway', gateway] as const, ...sets.map((set) => ['ListenerSet', set] as const)];
  const listeners = parents.flatMap(([kind, { metadata, spec }]) =>
    spec.listeners.map((own) => {
      const listener = plainListener(parentId(kind, keyOf(metadata)), own);
      claims.stake(listener, spec.listeners);
      if (listener.hasClaim && own.protocol === 'HTTPS')
        addTls(view, listener, gateway, kind, metadata.namespace!);
      return listener;
    }),
  );
  claims.markOverlaps();
  return listeners;
}

function plainListener(parent: string, spec: ListenerSpec): Listener {
  const listener: Listener = {
    parent,
    spec,
    host: spec.hostname ?? OTHER_HOSTS,
    kinds: [],
    hasClaim: false,
    certificates: [],
  };
  if (!PROTOCOLS.includes(spec.protocol))
    return {
      ...listener,
      refusal: fault('UnsupportedProtocol', 'Weir serves only HTTP and HTTPS listeners.'),
    };
  // The API lets through names such as `shop.123`, for which the connector of the whole port would be refused.
  if (spec.hostname !== undefined && hostPattern.safeParse(spec.hostname).data !== spec.hostname)
    return { ...listener, refusal: fault('UnsupportedValue', `${spec.hostname} is not a valid host name.`) };
  const asked = spec.allowedRoutes?.kinds?.map(
    ({ group = GATEWAY_GROUP, kind }) => group === GATEWAY_GROUP && kind,
  );
  const kinds = ROUTE_KINDS.filter((kind) => !asked?.length || asked.includes(kind));
  const hasOthers = asked?.some((kind) => !kinds.includes(kind as RouteKind));
  const unresolved = hasOthers
    ? fault('InvalidRouteKinds', 'Weir serves only HTTPRoute and GRPCRoute.')
    : undefined;
  return { ...listener, kinds, unresolved };
}

function addTls(view: View, listener: Listener, gateway: Gateway, kind: ParentKind, namespace: string): void {
  const { tls, port } = listener.spec;
  const references = tls?.certificateRefs ?? [];
  const pairs = references
    .slice(0, MAX_CERTIFICATES)
    .map((reference) => keyPairOf(view, { kind, namespace }, reference, 'InvalidCertificateRef'));
  if (references.length === 0 || references.length > MAX_CERTIFICATES)
    pairs.push(
      fault('InvalidCertificateRef', `An HTTPS listener needs 1 to ${MAX_CERTIFICATES} tls.certificateRefs.`),
    );
  listener.certificates = pairs.flatMap((pair) => (isFault(pair) ? [] : pair.name));
  listener.unresolved = pairs.find(isFault) ?? listener.unresolved;

  const { frontend } = gateway.spec.tls ?? {};
  const { validation } =
    frontend?.perPort?.find((entry) => entry.port === port)?.tls ?? frontend?.default ?? {};
  if (!validation) return;
  const from = { kind: 'Gateway', namespace: gateway.metadata.namespace! };
  const reasons = { invalid: 'InvalidCACertificateRef', wrongKind: 'InvalidCACertificateKind' };
  const authorities = authoritiesOf(view, from, validation.caCertificateRefs, reasons);
  listener.clientCa = authorities.name;
  listener.isClientUnverified = validation.mode === 'AllowInsecureFallback';
  listener.unresolved ??= authorities.fault;
  if (!authorities.name) listener.refusal = fault('NoValidCACertificate', authorities.fault?.message ?? '');
}

/** Who has which port and host. */
class Claims {
  private readonly ports = new Map<number, { protocol: string; hosts: Map<string, Listener> }>();
  private count = 0;

  stake(listener: Listener, siblings: ListenerSpec[]): void {
    const { port, protocol } = listener.spec;
    listener.conflict = this.conflictOf(listener, siblings);
    if (listener.conflict || listener.refusal) return;
    if (this.count >= MAX_LISTENERS || (this.ports.size >= MAX_PORTS && !this.ports.has(port))) {
      const message = `A Gateway and its ListenerSets have at most ${MAX_LISTENERS} listeners on ${MAX_PORTS} ports.`;
      listener.refusal = fault('TooManyListeners', message);
      return;
    }
    getOrCreate(this.ports, port, () => ({ protocol, hosts: new Map() })).hosts.set(listener.host, listener);
    listener.hasClaim = true;
    this.count++;
  }

  markOverlaps(): void {
    for (const { protocol, hosts } of this.ports.values()) {
      if (protocol !== 'HTTPS') continue;
      for (const [host, listener] of hosts) {
        const patterns = host
          .split('.')
          .map((_, index, labels) => ['*', ...labels.slice(index + 1)].join('.'));
        for (const wider of patterns.map((pattern) => hosts.get(pattern)))
          if (wider && wider !== listener) wider.overlaps = listener.overlaps = true;
      }
    }
  }

  /** An earlier object wins. Within one object, the specification lets neither win. */
  private conflictOf({ spec, host }: Listener, siblings: ListenerSpec[]): Fault | undefined {
    if (spec.protocol === 'UDP') return undefined;
    const claim = this.ports.get(spec.port);
    const isContested = claim
      ? claim.protocol !== spec.protocol
      : siblings.some(
          ({ port, protocol }) =>
            port === spec.port && protocol !== spec.protocol && PROTOCOLS.includes(protocol),
        );
    if (isContested)
      return fault('ProtocolConflict', `Another listener has another protocol on port ${spec.port}.`);
    if (!claim?.hosts.has(host)) return undefined;
    return fault('HostnameConflict', `An earlier listener has this host name on port ${spec.port}.`);
  }
}
