// What the translation is given beside the objects, and what it returns.

import type { Resources } from '../../../model/resources.ts';
import type { Pem } from '../../certificates/pem.ts';
import type { Kind, Service } from '../objects.ts';

export interface Settings {
  className: string;
  controllerName: string;
  /** Weir's own, where the Gateways' Services are. */
  namespace: string;
  serviceType: 'LoadBalancer' | 'NodePort' | 'ClusterIP';
  /** The labels of Weir's pods. */
  selector: Record<string, string>;
  /** The address that the Gateways' connectors listen on. */
  host: string;
}

/** What the file has that bears on the translation. It is compared by value. */
export interface FileFacts {
  /** Of its connectors and the admin server. */
  ports: readonly number[];
  /** The valves that have `optIn: true` and are enabled. */
  valves: readonly string[];
}

export type StatusKind = Exclude<
  Kind,
  'ReferenceGrant' | 'Namespace' | 'Service' | 'EndpointSlice' | 'Secret' | 'ConfigMap'
>;

/** Weir's part of an object's status, without times. `statusToWrite` makes a whole status of it. */
export type Status = Readonly<Record<string, unknown>>;

/** Whatever has not changed is the very same object as in the last translation. The maps are new. */
export interface Translation {
  /** All of them, by id. Each has passed `inspectResource`. */
  resources: Resources;
  /** The checked PEMs that the resources name, for `Certificates.offer`. */
  pems: ReadonlyMap<string, Pem>;
  /** By kind and key. An object that is not in here may still have entries of Weir's to remove. */
  statuses: Record<StatusKind, ReadonlyMap<string, Status>>;
  /** By name. Any other Service for which `isGatewayService` holds is to be deleted. */
  services: ReadonlyMap<string, Service>;
  /** The keys of those that were looked for, whether or not they were there. */
  referenced: Record<'Secret' | 'ConfigMap', ReadonlySet<string>>;
}
