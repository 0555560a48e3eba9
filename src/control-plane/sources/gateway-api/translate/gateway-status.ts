// The statuses of a GatewayClass, of a Gateway and of its ListenerSets.

import { type KubeObject, keyOf } from '../../../kubernetes/object.ts';
import { GATEWAY_GROUP, type GatewayClass } from '../objects.ts';
import { type Condition, condition, type Fault, fault, holds, type Status } from './conditions.ts';
import { SUPPORTED_FEATURES } from './features.ts';
import { classRefusal, clientCertificateOf } from './gateways.ts';
import { flawOf, type Listener, listenerId, parentId } from './listeners.ts';
import { addressesOf, type Exposure, requestedAddresses } from './services.ts';
import { groupBy, type View } from './view.ts';

const MAX_ADDRESSES = 16;
const NO_CONFLICTS = fault('NoConflicts', '');
const NONE_VALID = fault('ListenersNotValid', 'No listener is valid. Their own conditions say why.');
const SOME_INVALID = fault(
  'ListenersNotValid',
  'Some listeners are not valid. Their own conditions say why.',
);
const NO_SERVICE_YET = fault('Pending', "The Gateway's Service does not have this port yet.");

/** What has become of a Gateway beyond its own objects. */
export interface Outcome {
  exposure: Exposure;
  /** Why a port is not open, though the Service has it. */
  closedPorts: ReadonlyMap<number, string>;
  /** By the listener's id. */
  attachedRoutes: ReadonlyMap<string, number>;
}

export function classStatus(gatewayClass: GatewayClass): Status {
  return {
    conditions: [holds(gatewayClass, 'Accepted', classRefusal(gatewayClass))],
    supportedFeatures: SUPPORTED_FEATURES.map((name) => ({ name })),
  };
}

export function gatewayStatus(view: View, outcome: Outcome): Status {
  const { gateway, stored } = outcome.exposure;
  const { object, key, listeners, refusal } = gateway;
  const own = listeners.filter(({ parent }) => parent === parentId('Gateway', key));
  const valid = listeners.filter((listener) => !flawOf(listener));
  const unresolved = own.some((listener) => listener.unresolved)
    ? fault(
        'ListenersNotResolved',
        "Some listeners' references are not resolved. Their own conditions say why.",
      )
    : undefined;
  const conditions = [
    acceptance(object, refusal ?? (valid.length === 0 ? NONE_VALID : undefined), own),
    holds(object, 'Programmed', whyNotProgrammed(view, outcome, valid)),
    holds(object, 'ResolvedRefs', clientCertificateOf(view, key)?.fault ?? unresolved),
  ];
  if (listeners.some(({ isClientUnverified }) => isClientUnverified)) {
    const why = fault('ConfigurationChanged', 'Clients are admitted without a valid certificate.');
    conditions.push(condition(object, 'InsecureFrontendValidationMode', true, why));
  }
  const attachedSets = new Set(
    valid.map(({ parent }) => parent).filter((id) => id !== parentId('Gateway', key)),
  );
  return {
    addresses: stored && !refusal ? addressesOf(stored).slice(0, MAX_ADDRESSES) : [],
    conditions,
    listeners: own.map((listener) => listenerStatus(object, listener, outcome)),
    attachedListenerSets: refusal ? 0 : attachedSets.size,
  };
}

/** By the key of the set. */
export function setStatuses(view: View, outcome: Outcome): [string, Status][] {
  const { sets, listeners, refusal: parentRefusal } = outcome.exposure.gateway;
  const byParent = groupBy(listeners, ({ parent }) => [parent]);
  return sets.map(({ object, isAllowed }) => {
    const key = keyOf(object.metadata);
    const own = byParent.get(parentId('ListenerSet', key)) ?? [];
    const valid = own.filter((listener) => !flawOf(listener));
    let refusal = valid.length === 0 ? NONE_VALID : undefined;
    if (parentRefusal) refusal = fault('ParentNotAccepted', 'The Gateway is not accepted.');
    if (!isAllowed) refusal = fault('NotAllowed', "The Gateway's allowedListeners leave out this namespace.");
    const isPending = !refusal && whyNotProgrammed(view, outcome, valid) !== undefined;
    const pending = isPending
      ? fault('Pending', 'The Gateway does not serve these listeners yet.')
      : undefined;
    const conditions = [acceptance(object, refusal, own), holds(object, 'Programmed', refusal ?? pending)];
    return [key, { conditions, listeners: own.map((listener) => listenerStatus(object, listener, outcome)) }];
  });
}

function acceptance(object: KubeObject, refusal: Fault | undefined, listeners: Listener[]): Condition {
  const isPartly = !refusal && listeners.some(flawOf);
  return isPartly ? condition(object, 'Accepted', true, SOME_INVALID) : holds(object, 'Accepted', refusal);
}

function whyNotProgrammed(view: View, outcome: Outcome, valid: Listener[]): Fault | undefined {
  const { gateway, name, stored, fault: unexposed } = outcome.exposure;
  if (gateway.refusal || valid.length === 0) return fault('Invalid', (gateway.refusal ?? NONE_VALID).message);
  if (unexposed) return unexposed;
  const [requested] = requestedAddresses(gateway);
  const failure = view.fact('failures').get(name);
  if (failure)
    return fault(
      requested ? 'AddressNotUsable' : 'NoResources',
      `The Service ${name} was refused: ${failure}`,
    );
  const closed = valid.map((listener) => whyNotServing(listener, outcome));
  if (!closed.includes(undefined)) return fault('Pending', closed[0]!.message);
  const addresses = addressesOf(stored!).map(({ value }) => value);
  if (requested ? addresses.includes(requested) : addresses.length > 0) return undefined;
  return fault(
    'AddressNotAssigned',
    `The Service ${name} is waiting for ${requested ?? 'an address from a load balancer'}.`,
  );
}

function whyNotServing(listener: Listener, { exposure, closedPorts }: Outcome): Fault | undefined {
  const { port } = listener.spec;
  const flaw = exposure.gateway.refusal ?? flawOf(listener);
  if (flaw) return listener.conflict ?? fault('Invalid', flaw.message);
  if (closedPorts.has(port)) return fault('PortUnavailable', closedPorts.get(port)!);
  return exposure.targets.has(port) ? undefined : NO_SERVICE_YET;
}

function listenerStatus(object: KubeObject, listener: Listener, outcome: Outcome): object {
  const { spec, kinds, conflict, refusal, unresolved, overlaps } = listener;
  const conditions = [
    holds(object, 'Accepted', conflict ?? refusal),
    holds(object, 'Programmed', whyNotServing(listener, outcome)),
    holds(object, 'ResolvedRefs', unresolved),
    condition(object, 'Conflicted', conflict !== undefined, conflict ?? NO_CONFLICTS),
  ];
  if (overlaps) {
    const why = fault('OverlappingHostnames', "A client that reuses another listener's connection gets 421.");
    conditions.push(condition(object, 'OverlappingTLSConfig', true, why));
  }
  return {
    name: spec.name,
    supportedKinds: kinds.map((kind) => ({ group: GATEWAY_GROUP, kind })),
    attachedRoutes: outcome.attachedRoutes.get(listenerId(listener)) ?? 0,
    conditions,
  };
}
