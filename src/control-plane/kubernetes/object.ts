// What all Kubernetes objects have in common.

export interface Metadata {
  name: string;
  namespace?: string | undefined;
  uid?: string | undefined;
  resourceVersion?: string | undefined;
  generation?: number | undefined;
  creationTimestamp?: string | undefined;
  deletionTimestamp?: string | undefined;
  labels?: Record<string, string> | undefined;
  annotations?: Record<string, string> | undefined;
  ownerReferences?: OwnerReference[] | undefined;
}

export interface OwnerReference {
  apiVersion: string;
  kind: string;
  name: string;
  uid: string;
}

export interface KubeObject {
  metadata: Metadata;
  status?: unknown;
}

/** `namespace/name`, or the name alone for a kind that has no namespace. */
export function keyOf({ namespace, name }: Pick<Metadata, 'namespace' | 'name'>): string {
  return namespace ? `${namespace}/${name}` : name;
}

/** A reference may hold any text. Only a key that passes this can be that of a Secret or a ConfigMap. */
export function isPlainKey(key: string): boolean {
  return /^[a-z0-9-]+\/[a-z0-9.-]+$/.test(key);
}

export function partsOf(key: string): { namespace: string; name: string } {
  const slash = key.indexOf('/');
  return { namespace: key.slice(0, Math.max(0, slash)), name: key.slice(slash + 1) };
}
