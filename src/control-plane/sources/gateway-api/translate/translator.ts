// Turns a cluster's objects into resources, statuses and Services. The result depends on the objects and the facts
// alone, so all replicas agree. What is kept from one translation to the next only saves time.

import type { GatewayApiConfig } from '../../../../core/config/gateway-api.ts';
import { keyOf } from '../../../kubernetes/object.ts';
import type { ResourceId } from '../../../model/resources.ts';
import type { Pem } from '../../certificates/pem.ts';
import {
  type Kind,
  type Objects,
  type PolicyKind,
  type Service,
  STATUS_KINDS,
  type StatusKind,
} from '../objects.ts';
import type { Status } from './conditions.ts';
import { connectorName, connectorOf } from './connectors.ts';
import { classStatus, gatewayStatus, setStatuses } from './gateway-status.ts';
import { allGateways, isWeirs } from './gateways.ts';
import { pemsIn } from './pems.ts';
import { policyStatus } from './policies.ts';
import { gatewaysByService, routeGroups } from './route-groups.ts';
import { type Exposure, exposeAll } from './services.ts';
import { type Facts, memoized, View } from './view.ts';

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
      const attachedRoutes = addRoutes(view, draft);
      for (const exposure of exposeAll(view, allGateways(view)))
        addGateway(view, draft, exposure, attachedRoutes);
      for (const gatewayClass of view.all('GatewayClass'))
        if (isWeirs(view, gatewayClass))
          draft.statuses.GatewayClass.set(gatewayClass.metadata.name, classStatus(gatewayClass));
      addPolicies(view, draft);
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

/** Returns how many routes are attached to each listener. */
function addRoutes(view: View, { resources, statuses }: Draft): Map<string, number> {
  const attachedRoutes = new Map<string, number>();
  for (const group of routeGroups(view)) {
    for (const [id, resource] of group.resources) resources.set(id, resource);
    for (const [key, status] of group.statuses) statuses[group.kind].set(key, status);
    for (const [listener, count] of group.attachedRoutes)
      attachedRoutes.set(listener, (attachedRoutes.get(listener) ?? 0) + count);
  }
  return attachedRoutes;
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

function addPolicies(view: View, { statuses }: Draft): void {
  for (const kind of ['BackendTLSPolicy', 'UpstreamPolicy'] as const) {
    for (const key of view.all(kind).map(({ metadata }) => keyOf(metadata))) {
      const status = statusOfPolicy(view, kind, key);
      if (status) statuses[kind].set(key, status);
    }
  }
}

const gatewaysOf = memoized((view, service: string) => gatewaysByService(view).get(service) ?? []);

const statusOfPolicy = memoized((view, kind: PolicyKind, key: string) =>
  policyStatus(view, kind, view.get(kind, key)!, (service) => gatewaysOf(view, service)),
);
