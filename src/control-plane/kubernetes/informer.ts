// Follows one collection of objects: lists it in pages, then watches it, and lists it again when the watch is lost.

import { setTimeout as sleep } from 'node:timers/promises';
import { type ApiClient, ApiError, GONE, NOT_FOUND, TooLargeError } from './api-call.ts';
import type { KubeObject } from './object.ts';

const PAGE_SIZE = 250;
const PAGE_TIMEOUT = 60_000;
/** The API server sends a bookmark about once a minute. */
const MAX_SILENCE = 130_000;
const WATCH_SECONDS = 300;
const FIRST_PAUSE = 250;
const LONGEST_PAUSE = 5000;

export interface Collection {
  /** Given Weir's own namespace. */
  path(namespace: string): string;
  fieldSelector?: string | undefined;
  labelSelector?: string | undefined;
  /** The objects come without their content. */
  metadataOnly?: boolean | undefined;
}

export interface Store<Item> {
  /** Keeps what is needed of an object. It is called as each page comes, so that a whole list is never held. */
  trim(object: KubeObject): Item;
  /** All that there is. */
  replace(items: Item[]): void;
  set(item: Item): void;
  delete(item: Item): void;
  /** The informer's state may have changed. */
  onState(): void;
}

interface Page {
  metadata: { resourceVersion: string; continue?: string };
  items: KubeObject[] | null;
}

export class Informer<Item> {
  hasListed = false;
  /** The cluster has no such kind. */
  isMissing = false;
  /** Why the store may be behind the cluster. */
  error: Error | undefined = undefined;

  private readonly api: ApiClient;
  private readonly collection: Collection;
  private readonly store: Store<Item>;
  private version: string | undefined = undefined;

  constructor(api: ApiClient, collection: Collection, store: Store<Item>) {
    this.api = api;
    this.collection = collection;
    this.store = store;
  }

  /** Never rejects. */
  async run(signal: AbortSignal): Promise<void> {
    for (let pause = FIRST_PAUSE; !signal.aborted; pause = Math.min(2 * pause, LONGEST_PAUSE)) {
      const startedAt = performance.now();
      try {
        if (this.version === undefined) await this.list();
        await this.watch(signal);
      } catch (error) {
        if (!signal.aborted) this.onFailure(error as Error);
      }
      if (performance.now() - startedAt > LONGEST_PAUSE) pause = FIRST_PAUSE / 2;
      // By chance, so that the replicas do not all come back to a restarted API server at once.
      else await sleep(pause * (1 - Math.random() / 2), undefined, { signal, ref: false }).catch(() => {});
    }
  }

  private onFailure(error: Error): void {
    const status = error instanceof ApiError ? error.status : undefined;
    // Any refusal may mean that the version is of no use, as after etcd has been restored.
    if (status !== undefined || error instanceof TooLargeError) this.version = undefined;
    if (status === NOT_FOUND) this.replace(undefined);
    else if (status !== GONE) this.setError(error);
  }

  private async list(): Promise<void> {
    const items: Item[] = [];
    let limit = PAGE_SIZE;
    for (let token = ''; ; ) {
      const page = await this.api
        .json<Page>(this.request({ limit: String(limit), continue: token }, 'List'), PAGE_TIMEOUT)
        .catch((error: Error) =>
          error instanceof TooLargeError && limit > 1 ? undefined : Promise.reject(error),
        );
      // Somebody's huge objects must not keep the others from being read.
      limit = page ? Math.min(2 * limit, PAGE_SIZE) : Math.ceil(limit / 8);
      if (!page) continue;
      for (const object of page.items ?? []) items.push(this.store.trim(object));
      token = page.metadata.continue ?? '';
      if (token !== '') continue;
      this.version = page.metadata.resourceVersion;
      this.replace(items);
      return;
    }
  }

  private watch(signal: AbortSignal): Promise<void> {
    const query = {
      watch: 'true',
      allowWatchBookmarks: 'true',
      resourceVersion: this.version!,
      timeoutSeconds: String(Math.round(WATCH_SECONDS * (1 + Math.random()))),
    };
    return this.api.watch({
      ...this.request(query, ''),
      signal,
      maxSilence: MAX_SILENCE,
      onOpen: () => this.setError(undefined),
      onEvent: (event) => {
        const { type, object } = event as { type: string; object: KubeObject };
        if (type === 'DELETED') this.store.delete(this.store.trim(object));
        else if (type !== 'BOOKMARK') this.store.set(this.store.trim(object));
        this.version = object.metadata.resourceVersion;
      },
    });
  }

  private replace(items: Item[] | undefined): void {
    if (this.isMissing && !items && !this.error) return;
    this.hasListed = true;
    this.isMissing = !items;
    this.error = undefined;
    this.store.replace(items ?? []);
    this.store.onState();
  }

  private setError(error: Error | undefined): void {
    const hasChanged = error?.message !== this.error?.message;
    this.error = error;
    if (hasChanged) this.store.onState();
  }

  private request(
    query: Record<string, string>,
    suffix: 'List' | '',
  ): { path(namespace: string): string; accept: string | undefined } {
    const { path, fieldSelector = '', labelSelector = '', metadataOnly } = this.collection;
    const given = Object.entries({ fieldSelector, labelSelector, ...query }).filter(([, value]) => value);
    return {
      path: (namespace) => `${path(namespace)}?${new URLSearchParams(given)}`,
      accept: metadataOnly
        ? `application/json;as=PartialObjectMetadata${suffix};g=meta.k8s.io;v=v1`
        : undefined,
    };
  }
}

/** For a collection that is selected by name. `onChange` gets undefined while there is no such object. */
export function informerOfOne(
  api: ApiClient,
  collection: Collection,
  onChange: (object: KubeObject | undefined) => void,
): Informer<KubeObject> {
  return new Informer<KubeObject>(api, collection, {
    trim: (object) => object,
    replace: ([object]) => onChange(object),
    set: onChange,
    delete: () => onChange(undefined),
    onState: () => {},
  });
}
