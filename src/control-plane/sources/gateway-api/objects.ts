// The parts of Kubernetes objects that the translation reads. The API server has checked them against their schemas.

export const GATEWAY_GROUP = 'gateway.networking.k8s.io';
export const POLICY_GROUP = 'weir.internal';

export interface Metadata {
  name: string;
  namespace?: string;
  uid?: string;
  resourceVersion?: string;
  generation?: number;
  creationTimestamp?: string;
  deletionTimestamp?: string;
  labels?: Record<string, string>;
  annotations?: Record<string, string>;
}

export interface KubeObject {
  metadata: Metadata;
  status?: unknown;
}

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

export interface Listener {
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
    listeners: Listener[];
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
  spec: { parentRef: Reference; listeners: Listener[] };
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
}

export interface ReferenceGrant extends KubeObject {
  spec: {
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
  EndpointSlice: EndpointSlice;
  Secret: DataObject;
  ConfigMap: DataObject;
}

export type Kind = keyof Kinds;

/** Each kind by `keyOf`. A map may be changed in place between translations, but an object is only ever replaced. */
export type Objects = { readonly [K in Kind]: ReadonlyMap<string, Kinds[K]> };

/** `namespace/name`, or the name alone for a kind that has no namespace. */
export function keyOf({ namespace, name }: Pick<Metadata, 'namespace' | 'name'>): string {
  return namespace ? `${namespace}/${name}` : name;
}
