// A port of a Service as an upstream, whose targets are its pods.

import { inspectResource } from '../../../../core/config/parse.ts';
import { isIPv6 } from '../../../../core/endpoint.ts';
import { keyOf } from '../../../kubernetes/object.ts';
import { type EndpointSlice, SERVICE_LABEL, type Service, type ServicePort } from '../objects.ts';
import { type Fault, fault } from './conditions.ts';
import { clientCertificateOf } from './gateways.ts';
import { resourceName } from './names.ts';
import { limitsOf, policyFor, tlsOf } from './policies.ts';
import { groupBy, memoized } from './view.ts';

const PLAIN = ['', 'http', 'kubernetes.io/ws'];
const ENCRYPTED = ['https', 'kubernetes.io/wss'];
const HTTP2 = ['kubernetes.io/h2c', 'h2c', 'http2', 'grpc'];

/** What a route knows of an upstream. It stays the same while pods come and go. */
export interface Backend {
  name: string;
  service: string;
  port: number;
  isHttp2: boolean;
  /** The Gateway whose certificate it is shown, or ''. */
  client: string;
  /** It needs TLS, which cannot be set up. It gets no request, and never a plain one. */
  tlsFault: Fault | undefined;
}

export const backendOf = memoized(
  (view, key: string, number: number, isGrpc: boolean, gateway: string): Backend | Fault => {
    const service = view.get('Service', key);
    if (!service) return fault('BackendNotFound', `There is no Service ${key}.`);
    if (service.spec.type === 'ExternalName')
      return fault(
        'InvalidKind',
        `The Service ${key} is of the type ExternalName, which could lead anywhere.`,
      );
    const port = portOf(service, number);
    if (!port) return fault('BackendNotFound', `The Service ${key} has no TCP port ${number}.`);

    const protocol = port.appProtocol?.toLowerCase() ?? '';
    const policy = policyFor(view, 'BackendTLSPolicy', key, port.name ?? '');
    if (![...PLAIN, ...ENCRYPTED, ...HTTP2].includes(protocol))
      return fault(
        'UnsupportedProtocol',
        `Weir does not speak ${protocol}, the appProtocol of ${key}:${number}.`,
      );
    if (ENCRYPTED.includes(protocol) && !policy)
      return fault(
        'UnsupportedProtocol',
        `${key}:${number} speaks ${protocol}, and so needs a BackendTLSPolicy.`,
      );

    const client = policy ? gateway : '';
    const broken =
      (policy && tlsOf(view, policy).refusal) || (client && clientCertificateOf(view, client)?.fault);
    const isForced = isGrpc && !HTTP2.includes(protocol);
    return {
      name: resourceName(key, number, ...(isForced ? ['GRPC'] : []), ...(client ? [client] : [])),
      service: key,
      port: number,
      isHttp2: isGrpc || HTTP2.includes(protocol),
      client,
      tlsFault: broken
        ? fault('InvalidBackendTLS', `TLS to ${key}:${number} cannot be set up. ${broken.message}`)
        : undefined,
    };
  },
);

export const upstreamOf = memoized(
  (view, key: string, number: number, isHttp2: boolean, client: string): unknown => {
    const service = view.get('Service', key)!;
    const portName = portOf(service, number)!.name ?? '';
    const tlsPolicy = policyFor(view, 'BackendTLSPolicy', key, portName);
    const policy = policyFor(view, 'UpstreamPolicy', key, portName);
    const certificate = client ? clientCertificateOf(view, client)!.name : undefined;
    const { value } = inspectResource(['upstreams', 'backend'], {
      ...((policy && limitsOf(view, policy).keys) || view.settings.upstream),
      targets: targetsOf(service, slicesOf(view, key), portName, tlsPolicy ? 'https' : 'http'),
      protocol: isHttp2 ? 'http2' : 'http1',
      tls: tlsPolicy
        ? { ...tlsOf(view, tlsPolicy).keys, certFile: certificate, keyFile: certificate }
        : undefined,
    });
    // Its parts have been checked one by one. If the whole should still fail, its routes must have something to name.
    return value ?? inspectResource(['upstreams', 'backend'], { targets: [] }).value;
  },
);

export function serviceKeyOf({ metadata }: EndpointSlice): string {
  return keyOf({ namespace: metadata.namespace, name: metadata.labels?.[SERVICE_LABEL] ?? '' });
}

const slicesByService = memoized((view) =>
  groupBy(view.all('EndpointSlice'), (slice) => [serviceKeyOf(slice)]),
);
const slicesOf = memoized((view, key: string) => slicesByService(view).get(key) ?? []);

function portOf({ spec }: Service, number: number): ServicePort | undefined {
  return spec.ports?.find(({ port, protocol = 'TCP' }) => port === number && protocol === 'TCP');
}

/**
 * A pod of a dual-stack Service is in two slices, so one family is taken. As kube-proxy does, it turns to pods that
 * are terminating but still serve when no other is ready.
 */
function targetsOf({ spec }: Service, slices: EndpointSlice[], portName: string, scheme: string): string[] {
  for (const state of ['ready', 'serving'] as const) {
    for (const family of new Set([...(spec.ipFamilies ?? []), 'IPv4', 'IPv6'])) {
      const targets = slices.flatMap(({ addressType, ports, endpoints }) => {
        const port = ports?.find(({ name = '' }) => name === portName)?.port;
        if (addressType !== family || !port) return [];
        return (endpoints ?? [])
          .filter(({ conditions }) => conditions?.[state] ?? conditions?.ready ?? true)
          .map(
            ({ addresses: [address = ''] }) =>
              `${scheme}://${isIPv6(address) ? `[${address}]` : address}:${port}`,
          );
      });
      if (targets.length > 0) return [...new Set(targets)].sort();
    }
  }
  return [];
}
