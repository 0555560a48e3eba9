// Overrides as a source: those that an operator sets here, those that other replicas store, and their expiry.

import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import type { Config } from '../../../core/config/schema.ts';
import type { Cause } from '../../audit.ts';
import type { ControlPlane } from '../../control-plane.ts';
import { ControlError, UnconfirmedError } from '../../errors.ts';
import type { Change } from '../../model/changes.ts';
import type { Layer, Offer } from '../../model/model.ts';
import { expiriesOf, type Overrides, type Value, withEdits, withoutExpired } from '../../model/overrides.ts';
import { idOf, type ResourceId } from '../../model/resources.ts';
import { localPart, requireTag, sharedPart, withoutLocalPart } from './etag.ts';
import { FileStore } from './file-store.ts';
import { readPatch } from './patch.ts';
import { isShared, NO_STORE, NOTHING_STORED, type OverrideStore, type Scope, type Stored } from './store.ts';

const FIRST_RETRY = 1000;
const LONGEST_RETRY = 30_000;
/** Expiry follows the wall clock, which may jump while a timer runs. */
const EXPIRY_RECHECK = 1000;

export interface ChangeOptions {
  /** Who asks, for the audit. */
  source: string;
  /** Refuses the change unless the limits are at one of these versions. */
  ifVersion?: readonly string[] | undefined;
  /** Milliseconds after which a tuning is undone. */
  ttl?: number | undefined;
  /** Left out, as far as the store reaches. */
  scope?: Scope | undefined;
}

export interface Outcome {
  scope: Scope;
  changes: Change[];
  /** The resources that the request named. */
  ids: ResourceId[];
}

/** Gives the new value of each key in a layer, or null to drop it. */
type Edit = (overrides: Overrides, layer: Layer) => Map<string, Value | null>;
type Parts = Pick<ControlPlane, 'log' | 'model' | 'reconciler' | 'lifecycle'>;

export class OverrideSource {
  store: OverrideStore = NO_STORE;

  private readonly parts: Parts;
  /** What the store held when it was last read or written. */
  private stored = NOTHING_STORED;
  private expiryTimer: NodeJS.Timeout | undefined;
  private retryTimer: NodeJS.Timeout | undefined;

  constructor(parts: Parts) {
    this.parts = parts;
  }

  /** Whom a change reaches unless it says otherwise. */
  get scope(): Scope {
    return isShared(this.store) ? 'fleet' : 'local';
  }

  /** In a fleet only writes count, so that a version means the same on every replica. */
  get version(): number {
    return this.scope === 'fleet' ? this.parts.model.revision : this.parts.model.version;
  }

  /** In a fleet it goes by what is stored, so that an expiry, which each replica times itself, does not move it. */
  get tag(): string {
    const { overrides } = this.scope === 'fleet' ? this.stored : this.parts.model;
    return sharedPart(this.parts.model, this.version, overrides) + localPart(this.parts.model);
  }

  /** Makes the stored overrides live, and follows the store. The result ends that. */
  async start(): Promise<() => void> {
    const store = await openStore(this.parts.model.config.admin, this.parts.log);
    this.store = store;
    const stored = await store.load();
    if (!isDeepStrictEqual(stored, NOTHING_STORED))
      await this.parts.reconciler.queue.run(() => this.adopt(stored));
    const unwatch = isShared(store) ? store.watch(() => this.sync()) : undefined;
    return () => {
      clearTimeout(this.expiryTimer);
      clearTimeout(this.retryTimer);
      unwatch?.();
    };
  }

  async tune(patch: unknown, options: ChangeOptions): Promise<Outcome> {
    const expiresAt =
      options.ttl === undefined ? undefined : new Date(Date.now() + options.ttl).toISOString();
    return this.change({ action: 'tune', source: options.source, expiresAt }, options, (overrides, layer) =>
      readPatch(patch, this.parts.model, layer, overrides),
    );
  }

  reset(options: ChangeOptions): Promise<Outcome> {
    const dropAll: Edit = (overrides) => new Map(Object.keys(overrides).map((key) => [key, null]));
    return this.change({ action: 'reset', source: options.source }, options, dropAll);
  }

  private async change(
    cause: Cause,
    { ifVersion, scope = this.scope }: ChangeOptions,
    edit: Edit,
  ): Promise<Outcome> {
    const { store, parts } = this;
    const { model, reconciler, lifecycle } = parts;
    let ids: ResourceId[] = [];
    const edited = (overrides: Overrides, layer: Layer): Overrides => {
      const edits = edit(overrides, layer);
      ids = [...edits.keys()].map(idOf);
      return withEdits(overrides, edits, cause.expiresAt);
    };

    if (scope === 'local') {
      const changes = await reconciler.queue.run(() => {
        lifecycle.refuseWhileDraining();
        requireTag(this.tag, ifVersion);
        // A replica's own overrides are stored nowhere.
        if (isShared(store)) return this.apply({ local: edited(model.local, 'local') }, { ...cause, scope });
        const next = { revision: model.version + 1, overrides: edited(model.overrides, 'overrides') };
        return this.apply(next, cause, () => this.save(next));
      });
      return { scope, changes, ids };
    }

    if (!isShared(store))
      throw new ControlError(409, 'this gateway is not part of a fleet: admin.configMap is not set');
    lifecycle.refuseWhileDraining();
    // Outside the queue, so that a slow API server holds up neither a local change nor a reload.
    await store.update(({ revision, overrides }) => {
      lifecycle.refuseWhileDraining();
      requireTag(sharedPart(model, revision, overrides), ifVersion?.map(withoutLocalPart));
      return edited(withoutExpired(overrides), 'overrides');
    });
    const adopting = reconciler.queue.run(async () => this.adopt(await store.load(), { ...cause, scope }));
    const changes = await adopting.catch((error: Error) => {
      if (error instanceof UnconfirmedError) throw error;
      this.sync();
      throw new ControlError(
        504,
        `the change is stored, but this replica has not taken it: ${error.message}`,
      );
    });
    return { scope, changes, ids };
  }

  private async save(next: Stored): Promise<void> {
    await this.store.save(next, this.stored).catch((error: Error) => {
      this.parts.log.error({ error: error.message }, 'overrides could not be stored');
      throw new ControlError(500, `nothing was changed: ${error.message}`);
    });
    this.stored = next;
  }

  /** Makes live what the store holds. Without a cause, it is audited only if it brings something new. */
  private adopt(stored: Stored, cause?: Cause): Promise<Change[]> {
    const overrides = withoutExpired(stored.overrides);
    const isNew = !isDeepStrictEqual(overrides, this.parts.model.overrides);
    const synced: Cause = { action: 'sync', source: this.store.kind, ...this.scopeOf('overrides') };
    this.stored = stored;
    return this.apply({ revision: stored.revision, overrides }, cause ?? (isNew ? synced : undefined));
  }

  /** The store tells of a change only once, so one that the pollers refuse is tried again. */
  private sync(pause: number = FIRST_RETRY): void {
    clearTimeout(this.retryTimer);
    void this.inBackground(async () => this.adopt(await this.store.load())).then((hasFailed) => {
      if (!hasFailed) return;
      clearTimeout(this.retryTimer);
      this.retryTimer = setTimeout(() => this.sync(Math.min(pause * 2, LONGEST_RETRY)), pause).unref();
    });
  }

  private async expire(): Promise<void> {
    for (const layer of ['overrides', 'local'] as const) {
      const unexpired = withoutExpired(this.parts.model[layer]);
      if (isDeepStrictEqual(unexpired, this.parts.model[layer])) continue;
      await this.apply({ [layer]: unexpired }, { action: 'expire', source: 'ttl', ...this.scopeOf(layer) });
    }
  }

  private apply(offer: Offer, cause: Cause | undefined, save?: () => Promise<void>): Promise<Change[]> {
    return this.parts.reconciler.apply(offer, cause, save).finally(() => this.scheduleExpiry());
  }

  private scheduleExpiry(notSooner: number = 0): void {
    const { model, lifecycle } = this.parts;
    const expiries = [model.overrides, model.local].flatMap((layer) => Object.values(expiriesOf(layer)));
    clearTimeout(this.expiryTimer);
    if (expiries.length === 0 || lifecycle.isDraining) return;
    const wait = expiries.reduce((least, at) => Math.min(least, Date.parse(at) - Date.now()), EXPIRY_RECHECK);
    const onDue = async (): Promise<void> =>
      this.scheduleExpiry((await this.inBackground(() => this.expire())) ? EXPIRY_RECHECK : 0);
    this.expiryTimer = setTimeout(onDue, Math.max(wait, notSooner)).unref();
  }

  /** True if the work has failed and is worth another try. */
  private inBackground(work: () => Promise<unknown>): Promise<boolean> {
    const { log, reconciler, lifecycle } = this.parts;
    return reconciler.queue.run(work).then(
      () => false,
      (error: Error) => {
        if (!lifecycle.isDraining) log.error({ error: error.message }, 'overrides could not be updated');
        return !lifecycle.isDraining;
      },
    );
  }

  private scopeOf(layer: Layer): Pick<Cause, 'scope'> {
    return this.scope === 'fleet' ? { scope: layer === 'local' ? 'local' : 'fleet' } : {};
  }
}

async function openStore({ configMap, stateFile }: Config['admin'], log: Logger): Promise<OverrideStore> {
  // Only a fleet pays for loading the Kubernetes client.
  if (configMap !== undefined)
    return new (await import('./config-map-store.ts')).ConfigMapStore(configMap, log);
  return stateFile === undefined ? NO_STORE : new FileStore(stateFile, log);
}
