// The Service of each Gateway. It maps the listeners' ports to ports of Weir's pods, and is the record of that
// mapping: the Lease's holder chooses a port, and every replica opens it once the Service names it.

import { DIGEST_ANNOTATION, NAMESPACE_LABEL, OWNER_LABEL, type Service } from '../objects.ts';
import { type Fault, fault } from './conditions.ts';
import type { ResolvedGateway } from './gateways.ts';
import { digestOf } from './names.ts';
import type { View } from './view.ts';

/** Unprivileged, and below the ports that Linux gives to outgoing connections. The chart's NetworkPolicy has them too. */
const FIRST_PORT = 10_000;
const PORT_COUNT = 20_000;
/** Each costs a poller 16 sockets. */
const MAX_PORTS_PER_NAMESPACE = 128;
const MAX_PORTS = 2048;

export interface Exposure {
  gateway: ResolvedGateway;
  name: string;
  stored: Service | undefined;
  /** Undefined leaves a stored one as it is, so that a mistake in the Gateway does not cost its address. */
  wanted: Service | undefined;
  /** The pods' port for each of the Gateway's, as far as the stored Service has them. */
  targets: Map<number, number>;
  /** Why it can have no Service. */
  fault: Fault | undefined;
}

/** `gateways` are in order of age. */
export function exposeAll(view: View, gateways: ResolvedGateway[]): Exposure[] {
  const taken = new Set(view.fact('ports'));
  const counts = new Map<string | undefined, number>();
  const fits = (scope: string | undefined, count: number, most: number): boolean =>
    (counts.get(scope) ?? 0) + count <= most;

  // Every recorded port is set aside before any new one is chosen.
  const exposures = gateways.map((gateway): Exposure => {
    const name = serviceName(view, gateway.key);
    const stored = view.get('GatewayService', name);
    const ports = portsOf(gateway);
    const { namespace } = gateway.object.metadata;
    const hasRoom =
      fits(namespace, ports.size, MAX_PORTS_PER_NAMESPACE) && fits(undefined, ports.size, MAX_PORTS);
    if (hasRoom)
      for (const scope of [namespace, undefined]) counts.set(scope, (counts.get(scope) ?? 0) + ports.size);
    const targets = new Map<number, number>();
    for (const { port, targetPort } of stored?.spec.ports ?? []) {
      if (!isInRange(targetPort) || taken.has(targetPort)) continue;
      taken.add(targetPort);
      if (hasRoom && ports.has(port)) targets.set(port, targetPort);
    }
    return {
      gateway,
      name,
      stored,
      wanted: undefined,
      targets,
      fault: hasRoom ? addressFault(gateway) : NO_ROOM,
    };
  });
  for (const exposure of exposures) {
    const { gateway, fault } = exposure;
    if (!fault && !gateway.refusal && portsOf(gateway).size > 0)
      exposure.wanted = serviceOf(view, exposure, taken);
  }
  return exposures;
}

export function requestedAddresses({ object }: ResolvedGateway): string[] {
  return object.spec.addresses?.flatMap(({ value }) => value || []) ?? [];
}

export function addressesOf({ spec, status }: Service): { type: string; value: string }[] {
  if (spec.type !== 'LoadBalancer')
    return (spec.clusterIPs ?? []).map((value) => ({ type: 'IPAddress', value }));
  return (status?.loadBalancer?.ingress ?? []).flatMap(({ ip, hostname }) =>
    ip ? { type: 'IPAddress', value: ip } : hostname ? { type: 'Hostname', value: hostname } : [],
  );
}

const NO_ROOM = fault(
  'NoResources',
  `The Gateways of one namespace have at most ${MAX_PORTS_PER_NAMESPACE} ports, and all together ${MAX_PORTS}.`,
);

function addressFault(gateway: ResolvedGateway): Fault | undefined {
  if (requestedAddresses(gateway).length <= 1) return undefined;
  return fault('AddressNotUsable', "A Gateway's Service can ask for only one address. Remove the others.");
}

function serviceName({ settings }: View, key: string): string {
  const readable = `gateway-${key.replace(/[/.]/g, '-')}`.slice(0, 54);
  return `${readable}-${digestOf(`${settings.configMap} ${key}`)}`;
}

/** The protocol of each port. */
function portsOf({ listeners }: ResolvedGateway): Map<number, string> {
  return new Map(listeners.filter(({ hasClaim }) => hasClaim).map(({ spec }) => [spec.port, spec.protocol]));
}

function isInRange(port: unknown): port is number {
  return typeof port === 'number' && port >= FIRST_PORT && port < FIRST_PORT + PORT_COUNT;
}

/** From a hash, so that a port which one Gateway has just left is most unlikely to go to another while traffic lags. */
function freePort(seed: string, taken: Set<number>): number {
  let offset = Number.parseInt(digestOf(seed), 16) % PORT_COUNT;
  for (let tries = 0; tries < PORT_COUNT && taken.has(FIRST_PORT + offset); tries++)
    offset = (offset + 1) % PORT_COUNT;
  taken.add(FIRST_PORT + offset);
  return FIRST_PORT + offset;
}

function serviceOf({ settings }: View, { gateway, name, targets }: Exposure, taken: Set<number>): Service {
  const { configMap, podSelector, serviceType, externalTrafficPolicy } = settings;
  const { metadata, spec } = gateway.object;
  const [address] = requestedAddresses(gateway);
  const labels = {
    ...spec.infrastructure?.labels,
    [OWNER_LABEL]: configMap,
    'gateway.networking.k8s.io/gateway-name': metadata.name.slice(0, 63).replace(/[.-]+$/, ''),
    [NAMESPACE_LABEL]: metadata.namespace!,
  };
  const wanted: Service['spec'] = {
    type: serviceType,
    selector: podSelector,
    ports: Array.from(portsOf(gateway), ([port, protocol]) => ({
      name: `${protocol.toLowerCase()}-${port}`,
      protocol: 'TCP',
      port,
      targetPort: targets.get(port) ?? freePort(`${gateway.key} ${port}`, taken),
    })),
    ...(address && { [serviceType === 'LoadBalancer' ? 'loadBalancerIP' : 'clusterIP']: address }),
    ...(externalTrafficPolicy && serviceType !== 'ClusterIP' && { externalTrafficPolicy }),
  };
  const { annotations } = spec.infrastructure ?? {};
  const digest = digestOf(JSON.stringify([labels, annotations, wanted]));
  return {
    metadata: { name, labels, annotations: { ...annotations, [DIGEST_ANNOTATION]: digest } },
    spec: wanted,
  };
}
