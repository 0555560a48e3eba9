// Every change to a running gateway goes through here, one at a time: checked, stored, made live, recorded.

import { isDeepStrictEqual } from 'node:util';
import type { Origin } from '../config/origin.ts';
import type { Config } from '../config/schema.ts';
import { finishesWithin } from '../io/deadline.ts';
import { Audit, type Cause } from './audit.ts';
import type { Change } from './changes.ts';
import { ConfigFile } from './config-file.ts';
import { ControlError } from './control-error.ts';
import type { Tree } from './key-paths.ts';
import { Layers, type Limits, type OverridesView, viewOf } from './layers.ts';
import type { Lifecycle } from './lifecycle.ts';
import { ExpiryTimer } from './overrides/expiry-timer.ts';
import { FleetWriter } from './overrides/fleet-writer.ts';
import { type Overrides, withEdits, withoutExpired } from './overrides/overrides.ts';
import { readPatch } from './overrides/patch.ts';
import { isShared, NOTHING_STORED, type OverrideStore, type Scope } from './overrides/store.ts';
import { withoutRestart } from './restart.ts';
import { type Status, statusOf } from './status.ts';
import { Turns } from './turns.ts';
import { requireTag, tagOf, withoutLocalPart } from './versions.ts';

const POLLER_PATIENCE = 5000;
const SAVE_ATTEMPTS = 5;

export interface Order {
  /** Who gave it, for the audit. */
  source: string;
  /** Refuses the order unless the limits are at one of these versions. */
  ifVersion?: readonly string[] | undefined;
  /** Milliseconds after which a tuning is undone. */
  ttl?: number | undefined;
  /** Left out, as far as the store reaches. */
  scope?: Scope | undefined;
}

/** Makes a layer's new overrides from its present ones and the configuration beneath it. */
type Edit = (overrides: Overrides, beneath: Config) => Overrides;

export interface VersionedLimits extends Limits {
  version: number;
  /** Whom a change reaches, or in the answer to one, whom it reached. */
  scope: Scope;
  /** Only in a fleet. */
  local?: OverridesView & { version: number };
}

export type Tuned = VersionedLimits & { changes: Change[] };

export interface Reloaded {
  changes: Change[];
  needsRestart: string[];
}

export interface ControlStatus extends Status {
  config: { file?: string; loadedAt: string; error?: string; needsRestart: string[] };
  overrides: {
    count: number;
    dormant: string[];
    store: OverrideStore['kind'];
    scope: Scope;
    /** The keys in which this replica departs from its fleet. */
    local: string[];
    error?: string;
  };
}

export class Control {
  readonly lifecycle: Lifecycle;
  readonly audit: Audit;
  /** `lastSuccessAt` is in milliseconds since the epoch. The start counts as a success for it. */
  readonly reloads = { succeeded: 0, failed: 0, lastOk: true, lastSuccessAt: Date.now() };

  private readonly turns = new Turns();
  private readonly expiryTimer = new ExpiryTimer(() => this.expire());
  private readonly store: OverrideStore;
  private readonly fleet: FleetWriter | undefined;
  private readonly file: ConfigFile | undefined;
  private layers: Layers;
  private stored = NOTHING_STORED;
  /** Runs ahead of the stored revision after a reload or an expiry, which write nothing. Not so in a fleet. */
  private version = 0;
  private localVersion = 0;
  private reloadError: string | undefined;
  private needsRestart: string[] = [];

  constructor(lifecycle: Lifecycle, store: OverrideStore, file?: string, origin?: Origin) {
    this.lifecycle = lifecycle;
    this.store = store;
    this.fleet = isShared(store) ? new FleetWriter(store) : undefined;
    this.audit = new Audit(lifecycle.log);
    this.file = file === undefined ? undefined : new ConfigFile(file, origin);
    this.layers = new Layers(
      { config: lifecycle.config, fromEnvironment: origin?.fromEnvironment ?? [] },
      {},
      {},
    );
  }

  get overrideCount(): number {
    return Object.keys({ ...this.layers.overrides, ...this.layers.local }).length;
  }

  get overrideStatus(): ControlStatus['overrides'] {
    const { store, layers, scope } = this;
    const [dormant, local] = [[...layers.dormant.keys()], Object.keys(layers.local)];
    return { count: this.overrideCount, dormant, store: store.kind, scope, local, error: store.error };
  }

  /** Makes the stored overrides live, and from then on follows the file and the store. */
  async start(): Promise<void> {
    const { store } = this;
    await this.turns.take(() => this.sync());
    const watcher = this.file?.watch(() => this.reload('file').catch(() => {})); // reload logs its own failure
    const unwatch = store.watch?.(() => this.inBackground(() => this.sync()));
    this.lifecycle.closeLast(async () => {
      clearInterval(watcher);
      this.expiryTimer.cancel();
      unwatch?.();
    });
  }

  status(): ControlStatus {
    const { reloadError, needsRestart } = this;
    const loadedAt = new Date(this.reloads.lastSuccessAt).toISOString();
    return {
      ...statusOf(this.lifecycle),
      config: { file: this.file?.path, loadedAt, error: reloadError, needsRestart },
      overrides: this.overrideStatus,
    };
  }

  limits(): VersionedLimits {
    const { version, scope, layers } = this;
    const local = this.fleet && { version: this.localVersion, ...viewOf(layers.local) };
    return { version, scope, ...layers.limits(), ...(local && { local }) };
  }

  shownConfig(): Tree {
    return this.layers.shown();
  }

  async tune(patch: unknown, order: Order): Promise<Tuned> {
    const expiresAt = order.ttl === undefined ? undefined : new Date(Date.now() + order.ttl).toISOString();
    return this.change({ action: 'tune', source: order.source, expiresAt }, order, (overrides, beneath) =>
      withEdits(overrides, readPatch(patch, beneath, overrides), expiresAt),
    );
  }

  reset(order: Order): Promise<Tuned> {
    return this.change({ action: 'reset', source: order.source }, order, () => ({}));
  }

  reload(source: string): Promise<Reloaded> {
    return this.turns.take(async () => {
      const { file, reloads } = this;
      const { log } = this.lifecycle;
      this.refuseWhileDraining();
      if (!file) throw new ControlError(409, 'this gateway was started without a configuration file');
      try {
        const wanted = await file.read();
        const { config, needsRestart } = withoutRestart(this.layers.base.config, wanted.config);
        const next = this.layers.with({ base: { config, fromEnvironment: wanted.origin.fromEnvironment } });
        const changes = await this.makeLive(next, { action: 'reload', source });
        if (needsRestart.length > 0) log.warn({ keys: needsRestart }, 'some changes wait for a restart');
        this.needsRestart = needsRestart;
        this.reloadError = undefined;
        Object.assign(reloads, { succeeded: reloads.succeeded + 1, lastOk: true, lastSuccessAt: Date.now() });
        return { changes, needsRestart };
      } catch (error) {
        this.reloadError = (error as Error).message;
        Object.assign(reloads, { failed: reloads.failed + 1, lastOk: false });
        log.error({ source, error: this.reloadError }, 'reload failed');
        throw error;
      }
    });
  }

  setPaused(connector: string, isPaused: boolean, source: string): void {
    const { lifecycle } = this;
    this.refuseWhileDraining();
    if (!Object.hasOwn(lifecycle.config.connectors, connector)) {
      throw new ControlError(404, `there is no connector "${connector}"`);
    }
    if (lifecycle.paused.has(connector) === isPaused) return;
    lifecycle.setPaused(connector, isPaused);
    const change = { key: `connectors.${connector}.paused`, before: !isPaused, after: isPaused };
    this.audit.record({ action: isPaused ? 'pause' : 'resume', source }, [change]);
  }

  shutDown(source: string): void {
    this.audit.record({ action: 'shutdown', source }, []);
    void this.lifecycle.stop();
  }

  private async change(cause: Cause, order: Order, edit: Edit): Promise<Tuned> {
    const { fleet, turns } = this;
    const { scope = this.scope } = order;
    if (!fleet && scope === 'fleet') {
      throw new ControlError(409, 'this gateway is not part of a fleet: admin.configMap is not set');
    }
    if (!fleet) return turns.take(() => this.rewrite(cause, order, edit));
    if (scope === 'local') return turns.take(() => this.rewriteLocal({ ...cause, scope }, order, edit));
    return this.rewriteFleet(fleet, { ...cause, scope }, order, edit);
  }

  /** The write takes no turn, so that a slow API server holds up neither a local change nor a reload. */
  private async rewriteFleet(
    fleet: FleetWriter,
    cause: Cause,
    { ifVersion }: Order,
    edit: Edit,
  ): Promise<Tuned> {
    this.refuseWhileDraining();
    await fleet.write(({ revision, overrides }) => {
      this.refuseWhileDraining();
      requireTag(tagOf(revision), ifVersion?.map(withoutLocalPart));
      return edit(withoutExpired(overrides), this.layers.base.config);
    });
    return this.turns.take(async () => {
      if (this.isDraining)
        throw new ControlError(504, 'the change is stored, but this replica is shutting down');
      this.stored = await this.store.load();
      const changes = await this.makeLive(
        this.layers.with({ overrides: withoutExpired(this.stored.overrides) }),
        cause,
      );
      return { ...this.limits(), changes };
    });
  }

  private async rewriteLocal(cause: Cause, { ifVersion }: Order, edit: Edit): Promise<Tuned> {
    const { layers } = this;
    requireTag(tagOf(this.version, this.localVersion), ifVersion);
    const changes = await this.makeLive(
      layers.with({ local: edit(layers.local, layers.beneathLocal) }),
      cause,
    );
    return { ...this.limits(), scope: 'local', changes };
  }

  /** Stores the overrides that `edit` makes, and then makes them live. */
  private async rewrite(cause: Cause, { ifVersion }: Order, edit: Edit): Promise<Tuned> {
    for (let attempt = 0; attempt < SAVE_ATTEMPTS; attempt++) {
      this.refuseWhileDraining();
      requireTag(tagOf(this.version), ifVersion);
      const previous = this.layers;
      const next = previous.with({ overrides: edit(previous.overrides, previous.base.config) });
      if (await this.save(next.overrides)) {
        const changes = await this.makeLive(next, cause).catch(async (error: Error) => {
          if (this.layers === previous) await this.save(previous.overrides);
          throw error;
        });
        return { ...this.limits(), changes };
      }
      await this.sync();
    }
    throw new ControlError(409, 'others keep changing the overrides; try again');
  }

  private async save(overrides: Overrides): Promise<boolean> {
    const next = { revision: Math.max(this.version, this.stored.revision) + 1, overrides };
    const isSaved = await this.store.save(next, this.stored).catch((error: Error) => {
      this.lifecycle.log.error({ error: error.message }, 'overrides could not be stored');
      throw new ControlError(500, `nothing was changed: ${error.message}`);
    });
    if (isSaved) this.stored = next;
    return isSaved;
  }

  /** Takes over what the store holds. */
  private async sync(): Promise<void> {
    this.stored = await this.store.load();
    await this.replace('overrides', this.stored.overrides, { action: 'sync', source: this.store.kind });
    this.advanceVersion(false);
  }

  private async replace(layer: 'overrides' | 'local', overrides: Overrides, cause: Cause): Promise<void> {
    const unexpired = withoutExpired(overrides);
    if (isDeepStrictEqual(unexpired, this.layers[layer])) return;
    const scope = this.fleet && (layer === 'local' ? 'local' : 'fleet');
    await this.makeLive(this.layers.with({ [layer]: unexpired }), { ...cause, ...(scope && { scope }) });
  }

  /** In a fleet only writes count, so that a version means the same on every replica. */
  private advanceVersion(haveLimitsChanged: boolean): void {
    const { revision } = this.stored;
    this.version = this.fleet ? revision : Math.max(this.version + Number(haveLimitsChanged), revision);
  }

  private async makeLive(next: Layers, cause: Cause): Promise<Change[]> {
    this.refuseWhileDraining();
    const commit = await this.lifecycle.prepare(next.effective);
    this.refuseWhileDraining();
    const applying = commit();
    const isSettled = await finishesWithin(POLLER_PATIENCE, Promise.allSettled([applying]));
    if (isSettled) await applying;

    const previous = this.layers;
    const changes = previous.changesTo(next);
    this.layers = next;
    this.advanceVersion(!isDeepStrictEqual(previous.limits(), next.limits()));
    if (!isDeepStrictEqual(previous.local, next.local)) this.localVersion++;
    this.audit.record(cause, changes);
    for (const [key, reason] of next.dormant) {
      if (!previous.dormant.has(key)) this.lifecycle.log.warn({ key, reason }, 'an override is dormant');
    }
    this.scheduleExpiry();
    if (!isSettled)
      throw new ControlError(504, 'the change is kept, but a stuck poller has not taken it yet');
    return changes;
  }

  private scheduleExpiry(): void {
    this.expiryTimer.schedule([this.layers.overrides, this.layers.local]);
  }

  private expire(): void {
    this.inBackground(async () => {
      for (const layer of ['overrides', 'local'] as const) {
        await this.replace(layer, this.layers[layer], { action: 'expire', source: 'ttl' });
      }
      this.scheduleExpiry();
    });
  }

  private inBackground(work: () => Promise<void>): void {
    this.turns.take(work).catch((error: Error) => {
      if (!this.isDraining)
        this.lifecycle.log.error({ error: error.message }, 'overrides could not be updated');
    });
  }

  private get scope(): Scope {
    return this.fleet ? 'fleet' : 'local';
  }

  private get isDraining(): boolean {
    return this.lifecycle.state === 'draining' || this.lifecycle.state === 'stopped';
  }

  /** The drain owns the limits: it opens paused connectors, and shuts every gate at its deadline. */
  private refuseWhileDraining(): void {
    if (this.isDraining) throw new ControlError(503, 'the gateway is shutting down');
  }
}
