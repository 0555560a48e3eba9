// This replica's copy of the cluster's objects. While the API server is away, it stays as it was.

import { isDeepStrictEqual } from 'node:util';
import type { GatewayApiConfig } from '../../../core/config/gateway-api.ts';
import { mapValues } from '../../../core/config/key-paths.ts';
import { type ApiClient, ApiError, FORBIDDEN } from '../../kubernetes/api-call.ts';
import { Informer, type Store } from '../../kubernetes/informer.ts';
import { type KubeObject, keyOf } from '../../kubernetes/object.ts';
import { collectionsOf, KINDS, trimmed } from './kinds.ts';
import { type Kind, type Kinds, STATUS_KINDS, type StatusKind } from './objects.ts';

/** An object's status as the cluster has it. Each version is another object. */
export interface StoredStatus {
  resourceVersion: string | undefined;
  status: unknown;
}

interface Listener {
  /** It came, went, or changed in what a translation reads. */
  onObject(kind: Kind, object: KubeObject): void;
  onStatus(): void;
  onState(): void;
}

interface Item {
  object: KubeObject;
  stored: StoredStatus;
}

interface Watched {
  kind: Kind;
  team: string | undefined;
  informer: Informer<Item>;
}

export class Cache {
  readonly objects: { [K in Kind]: Map<string, Kinds[K]> } = mapValues(KINDS, () => new Map()) as never;
  readonly statuses: Record<StatusKind, Map<string, StoredStatus>> = Object.fromEntries(
    STATUS_KINDS.map((kind) => [kind, new Map()]),
  ) as never;

  private readonly watched: Watched[];
  private readonly listener: Listener;

  constructor(api: ApiClient, settings: GatewayApiConfig, listener: Listener) {
    this.listener = listener;
    this.watched = (Object.keys(KINDS) as Kind[]).flatMap((kind) =>
      collectionsOf(kind, settings).map((collection) => ({
        kind,
        team: collection.team,
        informer: new Informer(api, collection, this.storeFor(kind)),
      })),
    );
  }

  /** It has had every kind. One team's namespace that is closed to Weir holds up nobody else. */
  get isComplete(): boolean {
    return this.watched.every((watched) => watched.informer.hasListed || isClosed(watched));
  }

  /** As far as it knows, it is not behind. */
  get isCurrent(): boolean {
    return this.watched.every(
      (watched) => (watched.informer.hasListed && !watched.informer.error) || isClosed(watched),
    );
  }

  /** The kinds whose definitions are not installed. */
  get missingKinds(): Kind[] {
    return [...new Set(this.watched.filter(({ informer }) => informer.isMissing).map(({ kind }) => kind))];
  }

  get error(): Error | undefined {
    return this.watched.find(({ informer }) => informer.error)?.informer.error;
  }

  /** The namespace exists, and Weir may not read it. */
  isClosed(namespace: string): boolean {
    return (
      this.objects.Namespace.has(namespace) &&
      this.watched.some((one) => one.team === namespace && isClosed(one))
    );
  }

  start(signal: AbortSignal): void {
    for (const { informer } of this.watched) void informer.run(signal);
  }

  private storeFor(kind: Kind): Store<Item> {
    const objects: Map<string, KubeObject> = this.objects[kind];
    const statuses: Map<string, StoredStatus> | undefined = this.statuses[kind as StatusKind];
    // Several informers may share a kind's maps, one for each namespace.
    const own = new Set<string>();

    const set = ({ object, stored }: Item): void => {
      const key = keyOf(object.metadata);
      const before = objects.get(key);
      own.add(key);
      statuses?.set(key, stored);
      if (statuses) this.listener.onStatus();
      if (isDeepStrictEqual(before, object)) return;
      objects.set(key, object);
      if (before) this.listener.onObject(kind, before);
      this.listener.onObject(kind, object);
    };
    const remove = (key: string): void => {
      const object = objects.get(key);
      for (const holder of [own, objects, statuses]) holder?.delete(key);
      if (object) this.listener.onObject(kind, object);
    };
    return {
      trim: (object) => ({
        object: trimmed(kind, object),
        stored: { resourceVersion: object.metadata.resourceVersion, status: statuses && object.status },
      }),
      set,
      delete: ({ object }) => remove(keyOf(object.metadata)),
      replace(items: Item[]): void {
        const listed = new Set(items.map(({ object }) => keyOf(object.metadata)));
        for (const key of own) if (!listed.has(key)) remove(key);
        for (const item of items) set(item);
      },
      onState: () => this.listener.onState(),
    };
  }
}

function isClosed({ team, informer: { error } }: Watched): boolean {
  return team !== undefined && error instanceof ApiError && error.status === FORBIDDEN;
}
