// The parts of Kubernetes objects that the translation reads. The API server has checked them against their schemas.

import type { KubeObject, Metadata } from '../../kubernetes/object.ts';

export const GATEWAY_GROUP = 'gateway.networking.k8s.io';
export const WEIR_GROUP = 'weir.internal';
/** On the Services of Gateways. Its value is the name of the ConfigMap that owns them. */
export const OWNER_LABEL = `${WEIR_GROUP}/owner`;
export const NAMESPACE_LABEL = `${WEIR_GROUP}/gateway-namespace`;
/** Of all that Weir has put in a Service, so that what others add to it causes no write. */
export const DIGEST_ANNOTATION = `${WEIR_GROUP}/digest`;
/** On an EndpointSlice. */
export const SERVICE_LABEL = 'kubernetes.io/service-name';

export interface Reference {
  group?: string;
  kind?: string;
  namespace?: string;
  name: string;
}

export interface ParentReference extends Reference {
  sectionName?: string;
  port?: number;
}

export interface LabelSelector {
  matchLabels?: Record<string, string>;
  matchExpressions?: { key: string; operator: string; values?: string[] }[];
}

export interface NamespaceFilter {
  from?: string;
  selector?: LabelSelector;
}

export interface GatewayClass extends KubeObject {
  spec: { controllerName: string; parametersRef?: Reference };
}

export interface ListenerSpec {
  name: string;
  hostname?: string;
  port: number;
  protocol: string;
  tls?: { mode?: string; certificateRefs?: Reference[] };
  allowedRoutes?: { namespaces?: NamespaceFilter; kinds?: { group?: string; kind: string }[] };
}

export interface FrontendTls {
  validation?: { caCertificateRefs: Reference[]; mode?: string };
}

export interface Gateway extends KubeObject {
  spec: {
    gatewayClassName: string;
    listeners: ListenerSpec[];
    addresses?: { type?: string; value?: string }[];
    infrastructure?: Pick<Metadata, 'labels' | 'annotations'> & { parametersRef?: Reference };
    allowedListeners?: { namespaces?: NamespaceFilter };
    tls?: {
      backend?: { clientCertificateRef?: Reference };
      frontend?: { default?: FrontendTls; perPort?: { port: number; tls: FrontendTls }[] };
    };
  };
}

export interface ListenerSet extends KubeObject {
  spec: { parentRef: Reference; listeners: ListenerSpec[] };
}

export interface NamedValue {
  name: string;
  value: string;
  type?: string;
}

export interface RouteMatch {
  path?: { type?: string; value?: string };
  /** Text in an HTTPRoute, a map in a GRPCRoute. */
  method?: string | { type?: string; service?: string; method?: string };
  headers?: NamedValue[];
  queryParams?: NamedValue[];
}

export interface HeaderModifier {
  set?: NamedValue[];
  add?: NamedValue[];
  remove?: string[];
}

export interface PathModifier {
  type: string;
  replaceFullPath?: string;
  replacePrefixMatch?: string;
}

export interface CorsFilter {
  allowOrigins?: string[];
  allowCredentials?: boolean;
  allowMethods?: string[];
  allowHeaders?: string[];
  exposeHeaders?: string[];
  maxAge?: number;
}

export interface Filter {
  type: string;
  requestHeaderModifier?: HeaderModifier;
  responseHeaderModifier?: HeaderModifier;
  requestMirror?: {
    backendRef: BackendReference;
    percent?: number;
    fraction?: { numerator: number; denominator?: number };
  };
  requestRedirect?: {
    scheme?: string;
    hostname?: string;
    path?: PathModifier;
    port?: number;
    statusCode?: number;
  };
  urlRewrite?: { hostname?: string; path?: PathModifier };
  cors?: CorsFilter;
  extensionRef?: Reference;
}

export interface BackendReference extends Reference {
  port?: number;
  weight?: number;
  filters?: Filter[];
}

export interface RouteRule {
  name?: string;
  matches?: RouteMatch[];
  filters?: Filter[];
  backendRefs?: BackendReference[];
  timeouts?: { request?: string; backendRequest?: string };
  retry?: { codes?: number[]; attempts?: number; backoff?: string };
  sessionPersistence?: unknown;
}

/** An HTTPRoute or a GRPCRoute. */
export interface Route extends KubeObject {
  spec: { parentRefs?: ParentReference[]; hostnames?: string[]; rules?: RouteRule[] };
  /** Its rules were too large to keep. */
  isTooLarge?: boolean;
}

export const ROUTE_KINDS = ['HTTPRoute', 'GRPCRoute'] as const;
export type RouteKind = (typeof ROUTE_KINDS)[number];
export type PolicyKind = 'BackendTLSPolicy' | 'UpstreamPolicy';

export interface ReferenceGrant extends KubeObject {
  /** Definitions before 1.6 do not require it. */
  spec?: {
    from: { group: string; kind: string; namespace: string }[];
    to: { group: string; kind: string; name?: string }[];
  };
}

export interface Policy extends KubeObject {
  spec: { targetRefs: (Reference & { sectionName?: string })[] };
}

export interface BackendTlsPolicy extends Policy {
  spec: Policy['spec'] & {
    validation: {
      hostname: string;
      caCertificateRefs?: Reference[];
      wellKnownCACertificates?: string;
      subjectAltNames?: { type: string; hostname?: string; uri?: string }[];
    };
  };
}

/** Beside `targetRefs`, its spec has keys of an upstream. */
export interface UpstreamPolicy extends Policy {
  spec: Policy['spec'] & Record<string, unknown>;
}

export interface ServicePort {
  name?: string;
  port: number;
  protocol?: string;
  appProtocol?: string;
  targetPort?: number | string;
}

export interface Service extends KubeObject {
  spec: {
    type?: string;
    clusterIP?: string;
    clusterIPs?: string[];
    ipFamilies?: string[];
    loadBalancerIP?: string;
    externalTrafficPolicy?: string;
    selector?: Record<string, string>;
    ports?: ServicePort[];
  };
  status?: { loadBalancer?: { ingress?: { ip?: string; hostname?: string }[] } };
}

export interface EndpointSlice extends KubeObject {
  addressType: string;
  ports?: { name?: string; port?: number; protocol?: string }[] | null;
  endpoints?:
    | { addresses: string[]; conditions?: { ready?: boolean; serving?: boolean; terminating?: boolean } }[]
    | null;
}

/** A Secret, whose values are in base64, or a ConfigMap. */
export interface DataObject extends KubeObject {
  data?: Record<string, string>;
}

export interface Kinds {
  GatewayClass: GatewayClass;
  Gateway: Gateway;
  ListenerSet: ListenerSet;
  HTTPRoute: Route;
  GRPCRoute: Route;
  ReferenceGrant: ReferenceGrant;
  BackendTLSPolicy: BackendTlsPolicy;
  UpstreamPolicy: UpstreamPolicy;
  Namespace: KubeObject;
  Service: Service;
  /** The Services that Weir has made for Gateways, by name. */
  GatewayService: Service;
  EndpointSlice: EndpointSlice;
  Secret: DataObject;
  ConfigMap: DataObject;
}

export type Kind = keyof Kinds;

/** The kinds whose status Weir writes, the most urgent first. */
export const STATUS_KINDS = [
  'GatewayClass',
  'Gateway',
  'ListenerSet',
  'BackendTLSPolicy',
  'UpstreamPolicy',
  ...ROUTE_KINDS,
] as const;
export type StatusKind = (typeof STATUS_KINDS)[number];

/** Each kind by `keyOf`. A map may be changed in place between translations, but an object is only ever replaced. */
export type Objects = { readonly [K in Kind]: ReadonlyMap<string, Kinds[K]> };
