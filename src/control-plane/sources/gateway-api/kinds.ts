// Where each kind is found, and what is kept of its objects. The chart's roles allow exactly these lists and watches.

import type { GatewayApiConfig } from '../../../core/config/gateway-api.ts';
import type { Collection } from '../../kubernetes/informer.ts';
import type { KubeObject, Metadata } from '../../kubernetes/object.ts';
import {
  type EndpointSlice,
  GATEWAY_GROUP,
  type Kind,
  OWNER_LABEL,
  type Route,
  SERVICE_LABEL,
  type Service,
  WEIR_GROUP,
} from './objects.ts';

/** Of a route's rules as JSON. The API server would take ten times as much. */
const MAX_RULES_LENGTH = 128 * 1024;
const GATEWAY_API = `/apis/${GATEWAY_GROUP}/v1`;
const CORE = '/api/v1';

interface Description<Given extends KubeObject = never> extends Omit<Collection, 'path'> {
  api: string;
  plural: string;
  /** Beside the name, the age and the generation. */
  trim(object: Given): { metadata?: Partial<Metadata> } & Record<string, unknown>;
}

const specOnly = ({ spec }: KubeObject & { spec: unknown }): Record<string, unknown> => ({ spec });
const versionOnly = ({ metadata: { resourceVersion } }: KubeObject): { metadata: Partial<Metadata> } => ({
  metadata: { resourceVersion },
});

export const KINDS: Record<Kind, Description> = {
  GatewayClass: { api: GATEWAY_API, plural: 'gatewayclasses', trim: specOnly },
  Gateway: { api: GATEWAY_API, plural: 'gateways', trim: specOnly },
  ListenerSet: { api: GATEWAY_API, plural: 'listenersets', trim: specOnly },
  HTTPRoute: { api: GATEWAY_API, plural: 'httproutes', trim: trimRoute },
  GRPCRoute: { api: GATEWAY_API, plural: 'grpcroutes', trim: trimRoute },
  // Definitions before 1.5 have it in this version only, and later ones in this one too.
  ReferenceGrant: { api: `${GATEWAY_API}beta1`, plural: 'referencegrants', trim: specOnly },
  BackendTLSPolicy: { api: GATEWAY_API, plural: 'backendtlspolicies', trim: specOnly },
  UpstreamPolicy: { api: `/apis/${WEIR_GROUP}/v1alpha1`, plural: 'upstreampolicies', trim: specOnly },
  Namespace: {
    api: CORE,
    plural: 'namespaces',
    metadataOnly: true,
    trim: ({ metadata: { labels } }: KubeObject) => ({ metadata: { labels } }),
  },
  Service: {
    api: CORE,
    plural: 'services',
    trim: ({ spec: { type, ipFamilies, ports } }: Service) => ({ spec: { type, ipFamilies, ports } }),
  },
  GatewayService: {
    api: CORE,
    plural: 'services',
    trim: ({ metadata, spec, status }: Service) => ({
      // All are in Weir's own namespace, so they are kept by their names alone.
      metadata: { ...metadata, namespace: undefined, managedFields: undefined } as Metadata,
      spec,
      status,
    }),
  },
  EndpointSlice: {
    api: '/apis/discovery.k8s.io/v1',
    plural: 'endpointslices',
    labelSelector: SERVICE_LABEL,
    trim: trimSlice,
  },
  // The content of these two is fetched only for those that something refers to.
  Secret: {
    api: CORE,
    plural: 'secrets',
    fieldSelector: 'type=kubernetes.io/tls',
    metadataOnly: true,
    trim: versionOnly,
  },
  ConfigMap: { api: CORE, plural: 'configmaps', metadataOnly: true, trim: versionOnly },
};

/** Without a namespace, the path is for the whole cluster. */
export function pathOf(kind: Kind, namespace?: string): string {
  const { api, plural } = KINDS[kind];
  return namespace ? `${api}/namespaces/${namespace}/${plural}` : `${api}/${plural}`;
}

/** What has to be watched of a kind. `team` is the one of `namespaces` that a collection is for. */
export function collectionsOf(
  kind: Kind,
  { namespaces, configMap }: GatewayApiConfig,
): (Collection & { team?: string })[] {
  const { fieldSelector, labelSelector, metadataOnly } = KINDS[kind];
  const whole = { fieldSelector, labelSelector, metadataOnly, path: (): string => pathOf(kind) };
  if (kind === 'GatewayService')
    return [{ path: (own) => pathOf(kind, own), labelSelector: `${OWNER_LABEL}=${configMap}` }];
  if (kind === 'GatewayClass' || namespaces.length === 0) return [whole];
  return [...new Set(namespaces)].map((team) =>
    kind === 'Namespace'
      ? { ...whole, fieldSelector: `metadata.name=${team}` }
      : { ...whole, team, path: () => pathOf(kind, team) },
  );
}

/** The result changes only when something does that a translation reads, and so not with a status. */
export function trimmed(kind: Kind, object: KubeObject): KubeObject {
  const { name, namespace, generation, creationTimestamp } = object.metadata;
  const kept = KINDS[kind].trim(object as never);
  return { ...kept, metadata: { name, namespace, generation, creationTimestamp, ...kept.metadata } };
}

function trimRoute({ spec }: Route): Record<string, unknown> {
  const isTooLarge = JSON.stringify(spec.rules ?? []).length > MAX_RULES_LENGTH;
  return isTooLarge ? { spec: { ...spec, rules: [] }, isTooLarge } : { spec };
}

function trimSlice({
  metadata,
  addressType,
  ports,
  endpoints,
}: EndpointSlice): ReturnType<Description['trim']> {
  return {
    metadata: { labels: { [SERVICE_LABEL]: metadata.labels?.[SERVICE_LABEL] ?? '' } },
    addressType,
    ports,
    // The API gives no meaning to any address but the first.
    endpoints: endpoints?.map(({ addresses, conditions }) => ({
      addresses: addresses.slice(0, 1),
      conditions,
    })),
  };
}
