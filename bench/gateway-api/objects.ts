// The objects of the benchmark, and the calls that store them.

import { ApiClient } from '../../src/control-plane/kubernetes/api-call.ts';

const GATEWAY_API = 'gateway.networking.k8s.io/v1';
const TIMEOUT = 60_000;

export const api: ApiClient = new ApiClient(process.env, { keepAlive: true });

// biome-ignore lint/suspicious/noExplicitAny: objects of any kind
export const get = (path: string): Promise<any> => api.json({ path: () => path }, TIMEOUT);

export function create(
  apiVersion: string,
  kind: string,
  namespace: string,
  name: string,
  rest: object = {},
  labels: object = {},
): Promise<unknown> {
  const root = apiVersion === 'v1' ? '/api/v1' : `/apis/${apiVersion}`;
  const path = `${root}${namespace && `/namespaces/${namespace}`}/${kind.toLowerCase()}s`;
  const body = { apiVersion, kind, metadata: { name, labels }, ...rest };
  return api.json({ method: 'POST', path: () => path, body }, TIMEOUT);
}

export function createGateway(): Promise<unknown> {
  const listeners = [
    { name: 'http', protocol: 'HTTP', port: 80, allowedRoutes: { namespaces: { from: 'All' } } },
  ];
  return create(GATEWAY_API, 'Gateway', 'default', 'edge', { spec: { gatewayClassName: 'weir', listeners } });
}

/** All Services lead to the one pod that two cores have room for, each through an EndpointSlice of its own. */
export async function createService(namespace: string, name: string, podAddress: string): Promise<void> {
  await create('v1', 'Service', namespace, name, {
    spec: { clusterIP: 'None', ports: [{ name: 'http', port: 80 }] },
  });
  const slice = {
    addressType: 'IPv4',
    ports: [{ name: 'http', port: 3000 }],
    endpoints: [{ addresses: [podAddress] }],
  };
  await create('discovery.k8s.io/v1', 'EndpointSlice', namespace, name, slice, {
    'kubernetes.io/service-name': name,
  });
}

/** Its host is `NAME.test`. Every third has a header filter, and every fifth matches a regular expression. */
export function createRoute(
  namespace: string,
  name: string,
  service: string,
  index: number,
): Promise<unknown> {
  const path =
    index % 5 === 0 ? { type: 'RegularExpression', value: `/api/(v[0-9]+|r${index})/.*` } : { value: '/api' };
  const filter = {
    type: 'RequestHeaderModifier',
    requestHeaderModifier: { set: [{ name: 'X-Route', value: name }] },
  };
  const rule = {
    matches: [{ path }],
    filters: index % 3 === 0 ? [filter] : [],
    backendRefs: [{ name: service, port: 80 }],
  };
  const spec = {
    parentRefs: [{ name: 'edge', namespace: 'default' }],
    hostnames: [`${name}.test`],
    rules: [rule],
  };
  return create(GATEWAY_API, 'HTTPRoute', namespace, name, { spec });
}
