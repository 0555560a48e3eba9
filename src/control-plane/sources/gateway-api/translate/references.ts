// Who may refer to what across namespaces, and who wins when two objects ask for the same thing.

import { type KubeObject, keyOf, partsOf } from '../../../kubernetes/object.ts';
import { GATEWAY_GROUP, type LabelSelector, type NamespaceFilter, type Reference } from '../objects.ts';
import { type Fault, fault } from './conditions.ts';
import { groupBy, memoized, type View } from './view.ts';

/** An object that refers to another. */
export interface Referrer {
  kind: string;
  namespace: string;
}

export function targetKey({ namespace, name }: Reference, ownNamespace: string | undefined): string {
  return keyOf({ namespace: namespace ?? ownNamespace, name });
}

/** A reference that leaves out its group and kind means this one. */
export function refersTo(reference: Reference, group: string, kind: string): boolean {
  return (reference.group ?? group) === group && (reference.kind ?? kind) === kind;
}

export function describeKind({ group, kind }: Reference): string {
  return group ? `${kind}.${group}` : String(kind);
}

/** For a reference to a kind of the core group. It never tells whether the target exists. */
export function checkGrant(view: View, from: Referrer, kind: string, key: string): Fault | undefined {
  const { namespace, name } = partsOf(key);
  if (namespace === from.namespace || isGranted(view, from.kind, from.namespace, kind, namespace, name))
    return undefined;
  return fault(
    'RefNotPermitted',
    `No ReferenceGrant in ${namespace} lets a ${from.kind} in ${from.namespace} refer to the ${kind} ${name}.`,
  );
}

const grantsByNamespace = memoized((view) =>
  groupBy(view.all('ReferenceGrant'), ({ metadata }) => [metadata.namespace!]),
);

const isGranted = memoized(
  (view, fromKind: string, fromNamespace: string, kind: string, namespace: string, name: string) =>
    (grantsByNamespace(view).get(namespace) ?? []).some(
      ({ spec }) =>
        spec?.from.some(
          (from) =>
            from.group === GATEWAY_GROUP && from.kind === fromKind && from.namespace === fromNamespace,
        ) && spec.to.some((to) => to.group === '' && to.kind === kind && (to.name ?? name) === name),
    ),
);

/** Whether a filter of an object in `home` lets in objects from `namespace`. */
export function admits(
  view: View,
  { from, selector }: NamespaceFilter,
  home: string,
  namespace: string,
): boolean {
  if (from !== 'Selector') return from === 'All' || (from === 'Same' && namespace === home);
  const labels = view.get('Namespace', namespace)?.metadata.labels;
  return selector !== undefined && labels !== undefined && selects(selector, labels);
}

function selects(
  { matchLabels = {}, matchExpressions = [] }: LabelSelector,
  labels: Record<string, string>,
): boolean {
  return (
    Object.entries(matchLabels).every(([key, value]) => labels[key] === value) &&
    matchExpressions.every(({ key, operator, values = [] }) => {
      const isThere = Object.hasOwn(labels, key);
      const isListed = isThere && values.includes(labels[key]!);
      const verdicts = { In: isListed, NotIn: !isListed, Exists: isThere, DoesNotExist: !isThere };
      return verdicts[operator as keyof typeof verdicts] === true;
    })
  );
}

/** The oldest first, and among those of one second by `namespace/name`. */
export function byAge({ metadata: one }: KubeObject, { metadata: other }: KubeObject): number {
  return compare(one.creationTimestamp, other.creationTimestamp) || compare(keyOf(one), keyOf(other));
}

function compare(one: string = '', other: string = ''): number {
  return one < other ? -1 : Number(one > other);
}
