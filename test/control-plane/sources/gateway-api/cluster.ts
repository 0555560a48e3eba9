// A cluster's objects as plain data, and what a translation makes of them.

import { keyOf } from '../../../../src/control-plane/kubernetes/object.ts';
import { KINDS, trimmed } from '../../../../src/control-plane/sources/gateway-api/kinds.ts';
import { Translator } from '../../../../src/control-plane/sources/gateway-api/translate/translator.ts';
import { gatewayApi } from '../../../../src/core/config/gateway-api.ts';
import { authority } from '../../../support/tls.ts';

const GROUP = 'gateway.networking.k8s.io';
export const FACTS = { ports: [8080, 9901], valves: ['office'], failures: new Map() };
export const HTTP = {
  name: 'http',
  protocol: 'HTTP',
  port: 80,
  allowedRoutes: { namespaces: { from: 'All' } },
};
export const APP = { name: 'app', port: 80 };

export const settingsWith = (keys = {}) =>
  gatewayApi.parse({
    configMap: 'weir-gateways',
    podSelector: { app: 'weir' },
    serviceType: 'ClusterIP',
    ...keys,
  });

/** `key` is `namespace/name`, or a name in `shop`. All objects are of one age, unless `older` says otherwise. */
export function object(kind: string, key: string, content: object, metadata = {}) {
  const [name, namespace = 'shop'] = key.split('/').reverse();
  const place = ['GatewayClass', 'Namespace'].includes(kind) ? { name } : { name, namespace };
  return {
    kind,
    metadata: { ...place, generation: 1, creationTimestamp: '2026-06-01T00:00:00Z', ...metadata },
    ...content,
  };
}

export const older = (one) => ({
  ...one,
  metadata: { ...one.metadata, creationTimestamp: '2026-01-01T00:00:00Z' },
});

export const CLASS = object('GatewayClass', 'weir', {
  spec: { controllerName: settingsWith().controllerName },
});

export const gateway = (listeners: object[] = [HTTP], spec = {}, key = 'edge') =>
  object('Gateway', key, { spec: { gatewayClassName: 'weir', listeners, ...spec } });

export const https = (name: string, hostname?: string, certificate: object = { name: 'cert' }) => ({
  ...HTTP,
  name,
  hostname,
  protocol: 'HTTPS',
  port: 443,
  tls: { certificateRefs: [certificate] },
});

export const listenerSet = (key: string, listeners: object[]) =>
  object('ListenerSet', key, { spec: { parentRef: { name: 'edge', namespace: 'shop' }, listeners } });

export const route = (
  key: string,
  rules: object[] = [{ backendRefs: [APP] }],
  spec = {},
  kind = 'HTTPRoute',
) => object(kind, key, { spec: { parentRefs: [{ name: 'edge', namespace: 'shop' }], rules, ...spec } });

export const service = (key = 'app', port = {}, spec = {}) =>
  object('Service', key, { spec: { ports: [{ name: 'web', port: 80, ...port }], ...spec } });

/** Gives each address its conditions. */
export function slice(endpoints: Record<string, object>, addressType = 'IPv4', name = 'app') {
  const content = {
    addressType,
    ports: [{ name: 'web', port: 3000 }],
    endpoints: Object.entries(endpoints).map(([address, conditions]) => ({
      addresses: [address],
      conditions,
    })),
  };
  return object('EndpointSlice', `${name}-${addressType}`, content, {
    labels: { 'kubernetes.io/service-name': name },
  });
}

export const grant = (key: string, fromKind: string, namespace: string, kind: string, name?: string) =>
  object('ReferenceGrant', key, {
    spec: { from: [{ group: GROUP, kind: fromKind, namespace }], to: [{ group: '', kind, name }] },
  });

export const policy = (kind: string, key: string, spec: object, target = {}) =>
  object(kind, key, {
    spec: { targetRefs: [{ group: '', kind: 'Service', name: 'app', ...target }], ...spec },
  });

export const secret = (key: string, { cert, key: privateKey }) =>
  object('Secret', key, { data: { 'tls.crt': btoa(cert), 'tls.key': btoa(privateKey) } });

export const CA = object('ConfigMap', 'ca', { data: { 'ca.crt': authority.ca } });
export const CA_REFS = [{ group: '', kind: 'ConfigMap', name: 'ca' }];

export class Cluster {
  readonly objects = Object.fromEntries(Object.keys(KINDS).map((kind) => [kind, new Map()]));

  put(...items) {
    for (const item of items) {
      const isFetchedWhole = ['Secret', 'ConfigMap'].includes(item.kind);
      this.objects[item.kind].set(keyOf(item.metadata), isFetchedWhole ? item : trimmed(item.kind, item));
    }
    return this;
  }

  /** As the Lease's holder and the API server would between them. */
  storeServices({ services }) {
    const stored = this.objects.GatewayService;
    for (const name of stored.keys()) if (!services.has(name)) stored.delete(name);
    for (const [name, wanted] of services)
      if (wanted) stored.set(name, { ...wanted, spec: { ...wanted.spec, clusterIPs: ['10.96.0.9'] } });
  }
}

/** What Weir's class and these objects come to, once the Gateways' Services are stored. */
export function translate(items: object[], { settings = {}, facts = {} } = {}) {
  const cluster = new Cluster().put(CLASS, ...items);
  const translator = new Translator(settingsWith(settings));
  const run = () => translator.translate(cluster.objects, { ...FACTS, ...facts });
  cluster.storeServices(run());
  return readable(run());
}

export function readable(translation) {
  const section = (prefix: string) =>
    Object.fromEntries(
      [...translation.resources].flatMap(([id, value]) =>
        id.startsWith(prefix) ? [[id.slice(prefix.length), value]] : [],
      ),
    );
  const statusOf = (kind: string, key: string) =>
    translation.statuses[kind].get(key.includes('/') ? key : `shop/${key}`);
  /** Of the object, of its first parent or ancestor, or of one of its listeners. */
  function conditionsOf(kind: string, key: string, listener?: string) {
    const status = statusOf(kind, key);
    const part = listener
      ? status.listeners.find(({ name }) => name === listener)
      : (status.parents ?? status.ancestors)?.[0];
    return (part ?? status).conditions;
  }
  return {
    ...translation,
    routes: section('routes.'),
    upstreams: section('upstreams.'),
    connectors: section('connectors.'),
    statusOf,
    conditionsOf,
    /** The reason of each condition that is false where true is good. */
    faultsOf: (...which: [string, string, string?]) =>
      Object.fromEntries(
        conditionsOf(...which)
          .filter(({ type, status }) => status === 'False' && type !== 'Conflicted')
          .map(({ type, reason }) => [type, reason]),
      ),
  };
}
