// A Gateway of Weir's, with the listeners of the ListenerSets that it admits.

import { keyOf } from '../../../kubernetes/object.ts';
import { GATEWAY_GROUP, type Gateway, type GatewayClass, type ListenerSet } from '../objects.ts';
import { type Fault, fault, isFault } from './conditions.ts';
import { type Listener, listenersOf } from './listeners.ts';
import { keyPairOf } from './pems.ts';
import { admits, byAge, refersTo, targetKey } from './references.ts';
import { groupBy, memoized, type View } from './view.ts';

export interface ResolvedGateway {
  key: string;
  object: Gateway;
  /** Why none of it is served, whatever its listeners say. */
  refusal: Fault | undefined;
  sets: { object: ListenerSet; isAllowed: boolean }[];
  listeners: Listener[];
}

export function isWeirs(view: View, gatewayClass: GatewayClass | undefined): gatewayClass is GatewayClass {
  return gatewayClass?.spec.controllerName === view.settings.controllerName;
}

export function classRefusal({ spec }: GatewayClass): Fault | undefined {
  return spec.parametersRef && fault('InvalidParameters', 'A GatewayClass of Weir takes no parametersRef.');
}

/** The key of a set's Gateway, if its parent is one. */
export function parentKeyOf({ metadata, spec }: ListenerSet): string | undefined {
  return refersTo(spec.parentRef, GATEWAY_GROUP, 'Gateway')
    ? targetKey(spec.parentRef, metadata.namespace)
    : undefined;
}

/** Undefined if there is none, or if it is another controller's. */
export const gatewayOf = memoized((view, key: string): ResolvedGateway | undefined => {
  const object = view.get('Gateway', key);
  const gatewayClass = object && view.get('GatewayClass', object.spec.gatewayClassName);
  if (!object || !isWeirs(view, gatewayClass)) return undefined;
  const filter = object.spec.allowedListeners?.namespaces ?? {};
  const sets = setsOf(view, key).map((set) => ({
    object: set,
    isAllowed: admits(view, filter, object.metadata.namespace!, set.metadata.namespace!),
  }));
  const allowed = sets.filter(({ isAllowed }) => isAllowed).map((set) => set.object);
  return {
    key,
    object,
    refusal: classRefusal(gatewayClass) ?? refusalOf(object),
    sets,
    listeners: listenersOf(view, object, allowed),
  };
});

/** The oldest first. */
export function allGateways(view: View): ResolvedGateway[] {
  return view
    .all('Gateway')
    .toSorted(byAge)
    .flatMap(({ metadata }) => gatewayOf(view, keyOf(metadata)) ?? []);
}

/** What the Gateway shows to backends, if it names anything. */
export const clientCertificateOf = memoized((view, key: string) => {
  const { metadata, spec } = view.get('Gateway', key)!;
  const reference = spec.tls?.backend?.clientCertificateRef;
  const from = { kind: 'Gateway', namespace: metadata.namespace! };
  const found = reference && keyPairOf(view, from, reference, 'InvalidClientCertificateRef');
  return found && (isFault(found) ? { fault: found } : { name: found.name });
});

const setsByGateway = memoized((view) => groupBy(view.all('ListenerSet'), (set) => [parentKeyOf(set) ?? '']));
const setsOf = memoized((view, key: string) => setsByGateway(view).get(key)?.toSorted(byAge) ?? []);

function refusalOf({ spec }: Gateway): Fault | undefined {
  if (spec.infrastructure?.parametersRef)
    return fault('InvalidParameters', 'A Gateway of Weir takes no infrastructure.parametersRef.');
  const address = spec.addresses?.find(({ type = 'IPAddress' }) => type !== 'IPAddress');
  return (
    address && fault('UnsupportedAddress', `Weir takes addresses of the type IPAddress, not ${address.type}.`)
  );
}
