// The policies that attach to a Service: BackendTLSPolicy, and Weir's own UpstreamPolicy.

import { isMap, type Tree } from '../../../../core/config/key-paths.ts';
import { inspectResource } from '../../../../core/config/parse.ts';
import { upstreamPolicy } from '../../../../core/config/upstream.ts';
import { keyOf, partsOf } from '../../../kubernetes/object.ts';
import { GATEWAY_GROUP, type Policy, type PolicyKind } from '../objects.ts';
import { type Fault, fault, holds, type Status, textOf } from './conditions.ts';
import { authoritiesOf } from './pems.ts';
import { byAge, refersTo } from './references.ts';
import { groupBy, memoized, type View } from './view.ts';

/** What a policy adds to an upstream, unless it is refused. */
interface Effect {
  keys?: object;
  refusal?: Fault | undefined;
  unresolved?: Fault | undefined;
}

/** The key of the policy that applies to a port. One that names the port wins over one for the whole Service. */
export const policyFor = memoized(
  (view, kind: PolicyKind, service: string, portName: string) =>
    winnerOf(view, kind, service, portName) ?? winnerOf(view, kind, service, undefined),
);

export const tlsOf = memoized((view, key: string): Effect => {
  const { metadata, spec } = view.get('BackendTLSPolicy', key)!;
  const { hostname, caCertificateRefs = [], wellKnownCACertificates, subjectAltNames = [] } = spec.validation;
  const names = subjectAltNames.map((name) => name.hostname ?? name.uri);
  const keys = { serverName: hostname, subjectAltNames: names.length > 0 ? names : undefined };
  const { problems } = inspectResource(['upstreams', 'backend'], { targets: [], tls: keys });
  if (problems.length > 0) return { refusal: fault('Invalid', textOf(problems)) };
  if (caCertificateRefs.length === 0) {
    if (wellKnownCACertificates === 'System') return { keys };
    return { refusal: fault('Invalid', 'The only wellKnownCACertificates are System.') };
  }
  const from = { kind: 'BackendTLSPolicy', namespace: metadata.namespace! };
  const reasons = { invalid: 'InvalidCACertificateRef', wrongKind: 'InvalidKind' };
  const { name: caFile, fault: unresolved } = authoritiesOf(view, from, caCertificateRefs, reasons);
  if (!caFile) return { refusal: fault('NoValidCACertificate', unresolved!.message), unresolved };
  return { keys: { ...keys, caFile }, unresolved };
});

export const limitsOf = memoized((view, key: string): Effect => {
  const { spec } = view.get('UpstreamPolicy', key)!;
  // Whatever the cluster's definition of the kind lets through, only these keys count.
  const given = Object.entries(spec).filter(([name]) => Object.hasOwn(upstreamPolicy.shape, name));
  const keys: Tree = { ...view.settings.upstream };
  for (const [name, value] of given)
    keys[name] = isMap(value) ? { ...(keys[name] as Tree), ...value } : value;
  const { problems } = inspectResource(['upstreams', 'backend'], { ...keys, targets: [] });
  return problems.length === 0 ? { keys } : { refusal: fault('Invalid', textOf(problems)) };
});

/** `gatewaysOf` gives the Gateways whose routes lead to a Service. */
export function policyStatus(
  view: View,
  kind: PolicyKind,
  policy: Policy,
  gatewaysOf: (service: string) => Iterable<string>,
): Status | undefined {
  const key = keyOf(policy.metadata);
  const ancestors = new Map<string, { ancestorRef: object; failure: Fault | undefined }>();
  for (const target of policy.spec.targetRefs ?? []) {
    const service = keyOf({ namespace: policy.metadata.namespace, name: target.name });
    const gateways = refersTo(target, '', 'Service') ? [...gatewaysOf(service)].sort() : [];
    const references = gateways.map((gateway) => ({
      group: GATEWAY_GROUP,
      kind: 'Gateway',
      ...partsOf(gateway),
    }));
    // Nobody else would tell its author what is wrong with a policy of Weir's own kind.
    if (references.length === 0 && kind === 'UpstreamPolicy')
      references.push({ group: target.group ?? '', kind: target.kind!, ...partsOf(service) });
    for (const ancestorRef of references) {
      const id = JSON.stringify(ancestorRef);
      const failure = ancestors.get(id)?.failure ?? targetFault(view, kind, key, service, target);
      ancestors.set(id, { ancestorRef, failure });
    }
  }
  if (ancestors.size === 0) return undefined;
  const { refusal, unresolved } = (kind === 'UpstreamPolicy' ? limitsOf : tlsOf)(view, key);
  return {
    ancestors: [...ancestors.values()].map(({ ancestorRef, failure }) => ({
      ancestorRef,
      controllerName: view.settings.controllerName,
      conditions: [
        holds(policy, 'Accepted', failure ?? refusal),
        ...(kind === 'BackendTLSPolicy' ? [holds(policy, 'ResolvedRefs', unresolved)] : []),
      ],
    })),
  };
}

function targetFault(
  view: View,
  kind: PolicyKind,
  key: string,
  serviceKey: string,
  target: Policy['spec']['targetRefs'][number],
): Fault | undefined {
  const { sectionName } = target;
  if (!refersTo(target, '', 'Service')) return fault('Invalid', 'The target has to be a Service.');
  const service = view.get('Service', serviceKey);
  if (!service) return fault('TargetNotFound', `There is no Service ${serviceKey}.`);
  if (sectionName !== undefined && !service.spec.ports?.some(({ name }) => name === sectionName))
    return fault('TargetNotFound', `The Service ${serviceKey} has no port named ${sectionName}.`);
  const winner = winnerOf(view, kind, serviceKey, sectionName);
  return winner === key ? undefined : fault('Conflicted', `The older policy ${winner} has the same target.`);
}

function winnerOf(
  view: View,
  kind: PolicyKind,
  service: string,
  section: string | undefined,
): string | undefined {
  const [winner] = policiesByTarget(view, kind).get(targetId(service, section)) ?? [];
  return winner && keyOf(winner.metadata);
}

const policiesByTarget = memoized((view, kind: PolicyKind) =>
  groupBy<Policy>(view.all(kind).toSorted(byAge), ({ metadata: { namespace }, spec }) =>
    (spec.targetRefs ?? [])
      .filter((target) => refersTo(target, '', 'Service'))
      .map(({ name, sectionName }) => targetId(keyOf({ namespace, name }), sectionName)),
  ),
);

function targetId(service: string, section: string | undefined): string {
  return section === undefined ? service : `${service} ${section}`;
}
