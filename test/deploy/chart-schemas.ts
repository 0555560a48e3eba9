// Validates objects against the schemas of Kubernetes, the Prometheus Operator and KEDA.

const CRD_PACKAGES = {
  'monitoring.coreos.com': '@kubernetes-models/prometheus-operator',
  'keda.sh': '@kubernetes-models/keda',
};

/** Throws on a wrong field, and on an unknown one. */
export async function validate(object) {
  const { apiVersion, kind } = object;
  const models = CRD_PACKAGES[apiVersion.split('/')[0]] ?? 'kubernetes-models';
  const { [kind]: Model } = await import(/* @vite-ignore */ `${models}/${apiVersion}/${kind}`);
  // The validators let unknown fields pass. But they read every field that they know, so the unread ones are unknown.
  const unread = new Set<string>();
  Model.prototype.validate.call(watched(object, kind, unread));
  if (unread.size > 0) throw new Error(`unknown fields: ${[...unread].join(', ')}`);
}

function watched(value: unknown, path: string, unread: Set<string>) {
  if (typeof value !== 'object' || value === null) return value;
  const copy = Array.isArray(value) ? [] : {};
  for (const [key, item] of Object.entries(value)) {
    const itemPath = `${path}.${key}`;
    const child = watched(item, itemPath, unread);
    unread.add(itemPath);
    const get = () => {
      unread.delete(itemPath);
      return child;
    };
    Object.defineProperty(copy, key, { enumerable: true, get });
  }
  return copy;
}
