// The calls that would bring the cluster's Services and statuses in line with a translation.

import { isDeepStrictEqual } from 'node:util';
import type { Request } from '../../kubernetes/api-call.ts';
import { type OwnerReference, partsOf } from '../../kubernetes/object.ts';
import type { Cache, StoredStatus } from './cache.ts';
import { pathOf } from './kinds.ts';
import { DIGEST_ANNOTATION, NAMESPACE_LABEL, type Service, STATUS_KINDS } from './objects.ts';
import { statusPatch } from './status-patch.ts';
import type { Status } from './translate/conditions.ts';
import { digestOf } from './translate/names.ts';
import type { Translation } from './translate/translator.ts';

export interface Write {
  /** Such as `HTTPRoute shop/cart`. */
  subject: string;
  /** The same for the same change to the same version of the object. */
  id: string;
  version: string | undefined;
  request: Request;
  /** The name of the Service that it makes or changes. */
  service?: string;
}

export function* serviceWrites(
  { services }: Translation,
  cache: Cache,
  owner: OwnerReference,
): Generator<Write> {
  const all = cache.objects.GatewayService;
  for (const name of new Set([...services.keys(), ...all.keys()])) {
    const [wanted, stored] = [services.get(name), all.get(name)];
    if (stored?.metadata.deletionTimestamp) continue;
    const subject = `Service ${name}`;
    const version = stored?.metadata.resourceVersion;
    const path = (namespace: string): string => `${pathOf('GatewayService', namespace)}/${name}`;
    const isUnwanted =
      !services.has(name) && !cache.isClosed(stored?.metadata.labels?.[NAMESPACE_LABEL] ?? '');
    // A cluster IP cannot be changed.
    const isMoving = wanted?.spec.clusterIP !== undefined && wanted.spec.clusterIP !== stored?.spec.clusterIP;
    if (stored && (isUnwanted || isMoving)) {
      const body = { preconditions: { uid: stored.metadata.uid } };
      yield { subject, id: `${subject} ${version}`, version, request: { method: 'DELETE', path, body } };
    } else if (wanted && !(stored && isUpToDate(stored, wanted, owner))) {
      // Server-side apply, since a cloud's controller has fields of its own in there.
      const request: Request = {
        method: 'PATCH',
        path: (namespace) => `${path(namespace)}?fieldManager=weir&force=true`,
        contentType: 'application/apply-patch+yaml',
        body: {
          apiVersion: 'v1',
          kind: 'Service',
          ...wanted,
          metadata: { ...wanted.metadata, ownerReferences: [owner] },
        },
      };
      yield { subject, id: `${subject} ${version} ${digestIn(wanted)}`, version, request, service: name };
    }
  }
}

function digestIn({ metadata }: Service): string | undefined {
  return metadata.annotations?.[DIGEST_ANNOTATION];
}

function isUpToDate(stored: Service, wanted: Service, owner: OwnerReference): boolean {
  const { type, selector, ports = [] } = stored.spec;
  return (
    digestIn(stored) === digestIn(wanted) &&
    stored.metadata.ownerReferences?.some(({ uid }) => uid === owner.uid) === true &&
    type === wanted.spec.type &&
    isDeepStrictEqual(selector, wanted.spec.selector) &&
    wanted.spec.ports!.every((one) =>
      ports.some(({ port, targetPort }) => port === one.port && targetPort === one.targetPort),
    )
  );
}

/** Which wanted status a stored one was found to agree with. With it, a look at thousands takes a millisecond. */
const agreed = new WeakMap<StoredStatus, Status | undefined>();

export function* statusWrites(
  { statuses }: Translation,
  cache: Cache,
  controllerName: string,
): Generator<Write> {
  const time = new Date().toISOString().replace(/\.\d+/, '');
  for (const kind of STATUS_KINDS) {
    for (const [key, stored] of cache.statuses[kind]) {
      const wanted = statuses[kind].get(key);
      if (agreed.get(stored) === wanted && agreed.has(stored)) continue;
      const status = statusPatch(kind, wanted, stored.status, controllerName, time);
      if (!status) {
        agreed.set(stored, wanted);
        continue;
      }
      const { namespace, name } = partsOf(key);
      const { resourceVersion: version } = stored;
      const request: Request = {
        method: 'PATCH',
        path: () => `${pathOf(kind, namespace)}/${name}/status?fieldManager=weir`,
        contentType: 'application/merge-patch+json',
        // With the version, it is refused if another controller has written its entry since.
        body: { metadata: { resourceVersion: version }, status },
      };
      const subject = `${kind} ${key}`;
      yield {
        subject,
        id: `${subject} ${version} ${digestOf(JSON.stringify(wanted ?? null))}`,
        version,
        request,
      };
    }
  }
}
