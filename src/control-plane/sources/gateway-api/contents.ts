// The contents of the Secrets and ConfigMaps that something refers to. Of all the others, Weir sees only metadata.

import { now } from '../../../core/clock.ts';
import { type ApiClient, ApiError, FORBIDDEN } from '../../kubernetes/api-call.ts';
import { isPlainKey, type KubeObject, partsOf } from '../../kubernetes/object.ts';
import { KINDS, pathOf } from './kinds.ts';
import type { DataObject } from './objects.ts';

const AT_ONCE = 8;
const ENTRIES = { Secret: ['tls.crt', 'tls.key'], ConfigMap: ['ca.crt'] };

interface Failure {
  error: Error;
  since: number;
}

export class Contents {
  readonly objects: Map<string, DataObject> = new Map();

  private readonly api: ApiClient;
  private readonly kind: keyof typeof ENTRIES;
  private readonly watched: ReadonlyMap<string, KubeObject>;
  private readonly namespaces: string[];
  /** What the watch knew of each when it was fetched. */
  private readonly fetched = new Map<string, KubeObject | undefined>();
  /** Those whose last fetch has failed. Each stays as it was, and nothing waits for the next attempt. */
  private readonly failed = new Map<string, Failure>();

  constructor(
    api: ApiClient,
    kind: keyof typeof ENTRIES,
    watched: ReadonlyMap<string, KubeObject>,
    namespaces: string[],
  ) {
    this.api = api;
    this.kind = kind;
    this.watched = watched;
    this.namespaces = namespaces;
  }

  get failures(): Failure[] {
    return [...this.failed.values()];
  }

  /**
   * Drops all but these, and fetches those that are new or have changed. True if it fetched any. A new one is asked
   * for even if the watch has not seen it, since it may have been made a moment before the reference.
   */
  async follow(keys: Iterable<string>): Promise<boolean> {
    const wanted = new Set(keys);
    for (const holder of [this.fetched, this.failed, this.objects])
      for (const key of holder.keys()) if (!wanted.has(key)) holder.delete(key);
    const due = [...wanted].filter(
      (key) =>
        !this.failed.has(key) && (!this.fetched.has(key) || this.fetched.get(key) !== this.watched.get(key)),
    );
    await this.fetchAll(due);
    return due.length > 0;
  }

  retry(): Promise<void> {
    return this.fetchAll([...this.failed.keys()]);
  }

  /** It gives up when a whole batch fails, as the API server is then probably away. */
  private async fetchAll(keys: string[]): Promise<void> {
    for (let start = 0; start < keys.length; start += AT_ONCE) {
      const batch = keys.slice(start, start + AT_ONCE);
      await Promise.all(
        batch.map((key) => this.fetch(key).catch((error: Error) => this.noteFailure(key, error))),
      );
      if (batch.some((key) => !this.failed.has(key))) continue;
      const { error } = this.failed.get(batch[0]!)!;
      for (const key of keys.slice(start + AT_ONCE))
        if (!this.failed.has(key)) this.failed.set(key, { error, since: now() });
      return;
    }
  }

  /** It moves to the end, so that the others are retried first. */
  private noteFailure(key: string, { message }: Error): void {
    const since = this.failed.get(key)?.since ?? now();
    this.failed.delete(key);
    this.failed.set(key, { error: new Error(`cannot read the ${this.kind} ${key}: ${message}`), since });
  }

  private async fetch(key: string): Promise<void> {
    const known = this.watched.get(key);
    const object = await this.find(key);
    this.failed.delete(key);
    this.fetched.set(key, known);
    if (!object) {
      this.objects.delete(key);
      return;
    }
    const entries = Object.entries(object.data ?? {}).filter(([name]) => ENTRIES[this.kind].includes(name));
    this.objects.set(key, { metadata: partsOf(key), data: Object.fromEntries(entries) });
  }

  /** A list rather than a get, so that a Secret of another type never leaves the API server. */
  private async find(key: string): Promise<DataObject | undefined> {
    const { namespace, name } = partsOf(key);
    if (!isPlainKey(key) || (this.namespaces.length > 0 && !this.namespaces.includes(namespace)))
      return undefined;
    const fieldSelector = [`metadata.name=${name}`, KINDS[this.kind].fieldSelector ?? []].flat().join();
    const path = (): string => `${pathOf(this.kind, namespace)}?${new URLSearchParams({ fieldSelector })}`;
    try {
      return (await this.api.json<{ items: DataObject[] }>({ path })).items[0];
    } catch (error) {
      if (this.namespaces.length > 0 && error instanceof ApiError && error.status === FORBIDDEN)
        return this.objects.get(key);
      throw error;
    }
  }
}
