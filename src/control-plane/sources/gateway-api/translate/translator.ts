// Turns a cluster's objects into resources, statuses and Services. The result depends on the objects and the facts
// alone, so all replicas agree. What is kept from one translation to the next only saves time.

import type { GatewayApiConfig } from '../../../../core/config/gateway-api.ts';
import { getOrCreate } from '../../../../core/config/key-paths.ts';
import { keyOf } from '../../../kubernetes/object.ts';
import type { ResourceId } from '../../../model/resources.ts';
import type { Pem } from '../../certificates/pem.ts';
import {
  type Kind,
  type Objects,
  ROUTE_KINDS,
  type Service,
  STATUS_KINDS,
  type StatusKind,
} from '../objects.ts';
import { upstreamOf } from './backends.ts';
import type { Status } from './conditions.ts';
import { connectorName, connectorOf } from './connectors.ts';
import { classStatus, gatewayStatus, setStatuses } from './gateway-status.ts';
import { allGateways, isWeirs } from './gateways.ts';
import { pemsIn } from './pems.ts';
import { policyStatus } from './policies.ts';
import { allRoutes } from './routes.ts';
import { type Exposure, exposeAll } from './services.ts';
import { type Facts, View } from './view.ts';

export interface Translation {
  /** One that has not changed is the very same object as in the last translation. */
  resources: Map<ResourceId, unknown>;
  /** By the names that the resources give in place of files. */
  pems: ReadonlyMap<string, Pem>;
  /** By kind and key. An object that is not in here may still have entries of Weir's to remove. */
  statuses: Record<StatusKind, Map<string, Status>>;
  /** By name. Undefined leaves one as it is, and any that is not in here is to be deleted. */
  services: Map<string, Service | undefined>;
}

type Draft = Omit<Translation, 'pems'>;

export class Translator {
  private readonly view: View;

  constructor(settings: GatewayApiConfig) {
    this.view = new View(settings);
  }

  translate(objects: Objects, facts: Facts): Translation {
    const { view } = this;
    const statuses = Object.fromEntries(STATUS_KINDS.map((kind) => [kind, new Map()]));
    const draft: Draft = {
      resources: new Map(),
      statuses: statuses as Draft['statuses'],
      services: new Map(),
    };
    view.run(objects, facts, () => {
      const { attachedRoutes, gatewaysByService } = addRoutes(view, draft);
      for (const exposure of exposeAll(view, allGateways(view)))
        addGateway(view, draft, exposure, attachedRoutes);
      for (const gatewayClass of view.all('GatewayClass'))
        if (isWeirs(view, gatewayClass))
          draft.statuses.GatewayClass.set(gatewayClass.metadata.name, classStatus(gatewayClass));
      addPolicies(view, draft, gatewaysByService);
    });
    return { ...draft, pems: pemsIn(view) };
  }

  /** The keys that the last translation looked for. No other object of the kind can change its result. */
  keysRead(
    kind: Extract<Kind, 'Service' | 'Secret' | 'ConfigMap' | 'Namespace'>,
  ): ReturnType<View['keysRead']> {
    return this.view.keysRead(kind);
  }
}

function addRoutes(
  view: View,
  { resources, statuses }: Draft,
): { attachedRoutes: Map<string, number>; gatewaysByService: Map<string, Set<string>> } {
  const attachedRoutes = new Map<string, number>();
  const gatewaysByService = new Map<string, Set<string>>();
  const upstreams = new Set<string>();
  for (const kind of ROUTE_KINDS) {
    for (const route of allRoutes(view, kind)) {
      statuses[kind].set(route.key, route.status);
      for (const [id, resource] of route.resources) resources.set(id, resource);
      for (const listener of route.listeners)
        attachedRoutes.set(listener, (attachedRoutes.get(listener) ?? 0) + 1);
      for (const { name, service, port, isHttp2, client, tlsFault } of route.backends) {
        const gateways = getOrCreate(gatewaysByService, service, () => new Set());
        for (const gateway of route.gateways) gateways.add(gateway);
        if (tlsFault || upstreams.has(name)) continue;
        upstreams.add(name);
        resources.set(`upstreams.${name}`, upstreamOf(view, service, port, isHttp2, client));
      }
    }
  }
  return { attachedRoutes, gatewaysByService };
}

function addGateway(
  view: View,
  { resources, statuses, services }: Draft,
  exposure: Exposure,
  attachedRoutes: Map<string, number>,
): void {
  const { key } = exposure.gateway;
  const closedPorts = new Map<number, string>();
  for (const [port, target] of exposure.targets) {
    const name = connectorName(key, port);
    const { config, error = view.fact('failures').get(name) } = connectorOf(view, key, port, target);
    if (config) resources.set(`connectors.${name}`, config);
    if (error) closedPorts.set(port, error);
  }
  const outcome = { exposure, closedPorts, attachedRoutes };
  services.set(exposure.name, exposure.wanted);
  statuses.Gateway.set(key, gatewayStatus(view, outcome));
  for (const [setKey, status] of setStatuses(view, outcome)) statuses.ListenerSet.set(setKey, status);
}

function addPolicies(view: View, { statuses }: Draft, gatewaysByService: Map<string, Set<string>>): void {
  for (const kind of ['BackendTLSPolicy', 'UpstreamPolicy'] as const) {
    for (const policy of view.all(kind)) {
      const status = policyStatus(view, kind, policy, (service) => gatewaysByService.get(service) ?? []);
      if (status) statuses[kind].set(keyOf(policy.metadata), status);
    }
  }
}
