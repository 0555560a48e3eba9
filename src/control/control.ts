// Every change to a running gateway goes through here, one at a time: checked, stored, made live, recorded.

import { isDeepStrictEqual } from 'node:util';
import type { Origin } from '../config/origin.ts';
import { Audit, type Cause } from './audit.ts';
import type { Change } from './changes.ts';
import { ConfigFile } from './config-file.ts';
import { ControlError } from './control-error.ts';
import { finishesWithin } from './deadline.ts';
import type { Tree } from './key-paths.ts';
import { Layers, type Limits } from './layers.ts';
import type { Lifecycle } from './lifecycle.ts';
import { expiriesOf, type Overrides, withEdits, withoutExpired } from './overrides/overrides.ts';
import { readPatch } from './overrides/patch.ts';
import { NOTHING_STORED, type OverrideStore } from './overrides/store.ts';
import { withoutRestart } from './restart.ts';
import { type Status, statusOf } from './status.ts';
import { Turns } from './turns.ts';

const POLLER_PATIENCE = 5000;
const SAVE_ATTEMPTS = 5;
/** Expiry follows the wall clock, which may jump while a timer runs. */
const EXPIRY_RECHECK = 1000;

export interface Order {
  /** Who gave it, for the audit. */
  source: string;
  /** Refuses the order unless the limits are at one of these versions. */
  ifVersion?: readonly string[] | undefined;
  /** Milliseconds after which a tuning is undone. */
  ttl?: number | undefined;
}

export type VersionedLimits = Limits & { version: number };
export type Tuned = VersionedLimits & { changes: Change[] };

export interface Reloaded {
  changes: Change[];
  needsRestart: string[];
}

export interface ControlStatus extends Status {
  config: { file?: string; loadedAt: string; error?: string; needsRestart: string[] };
  overrides: { count: number; dormant: string[]; store: OverrideStore['kind']; error?: string };
}

export class Control {
  readonly lifecycle: Lifecycle;
  readonly audit: Audit;
  /** `lastSuccessAt` is in milliseconds since the epoch. The start counts as a success for it. */
  readonly reloads = { succeeded: 0, failed: 0, lastOk: true, lastSuccessAt: Date.now() };

  private readonly turns = new Turns();
  private readonly store: OverrideStore;
  private readonly file: ConfigFile | undefined;
  private layers: Layers;
  private stored = NOTHING_STORED;
  /** Runs ahead of the stored revision after a reload or an expiry, which write nothing. */
  private version = 0;
  private reloadError: string | undefined;
  private needsRestart: string[] = [];
  private expiryTimer: NodeJS.Timeout | undefined;

  constructor(lifecycle: Lifecycle, store: OverrideStore, file?: string, origin?: Origin) {
    this.lifecycle = lifecycle;
    this.store = store;
    this.audit = new Audit(lifecycle.log);
    this.file = file === undefined ? undefined : new ConfigFile(file, origin);
    this.layers = new Layers(
      { config: lifecycle.config, fromEnvironment: origin?.fromEnvironment ?? [] },
      {},
    );
  }

  get overrideCount(): number {
    return Object.keys(this.layers.overrides).length;
  }

  /** Makes the stored overrides live, and from then on follows the file and the store. */
  async start(): Promise<void> {
    const { store } = this;
    await this.turns.take(() => this.sync());
    const watcher = this.file?.watch(() => this.reload('file').catch(() => {})); // reload logs its own failure
    const unwatch = store.watch?.(() => this.inBackground(() => this.sync()));
    this.lifecycle.closeLast(async () => {
      clearInterval(watcher);
      clearTimeout(this.expiryTimer);
      unwatch?.();
    });
  }

  status(): ControlStatus {
    const { reloadError, needsRestart, store } = this;
    const loadedAt = new Date(this.reloads.lastSuccessAt).toISOString();
    const dormant = [...this.layers.dormant.keys()];
    return {
      ...statusOf(this.lifecycle),
      config: { file: this.file?.path, loadedAt, error: reloadError, needsRestart },
      overrides: { count: this.overrideCount, dormant, store: store.kind, error: store.error },
    };
  }

  limits(): VersionedLimits {
    return { version: this.version, ...this.layers.limits() };
  }

  shownConfig(): Tree {
    return this.layers.shown();
  }

  tune(patch: unknown, order: Order): Promise<Tuned> {
    return this.turns.take(() => {
      const expiresAt = order.ttl === undefined ? undefined : new Date(Date.now() + order.ttl).toISOString();
      return this.rewrite({ action: 'tune', source: order.source, expiresAt }, order, ({ base, overrides }) =>
        withEdits(overrides, readPatch(patch, base.config, overrides), expiresAt),
      );
    });
  }

  reset(order: Order): Promise<Tuned> {
    return this.turns.take(() => this.rewrite({ action: 'reset', source: order.source }, order, () => ({})));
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
        const next = new Layers(
          { config, fromEnvironment: wanted.origin.fromEnvironment },
          this.layers.overrides,
        );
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

  /** Stores the overrides that `edit` makes, and then makes them live. */
  private async rewrite(
    cause: Cause,
    { ifVersion }: Order,
    edit: (layers: Layers) => Overrides,
  ): Promise<Tuned> {
    for (let attempt = 0; attempt < SAVE_ATTEMPTS; attempt++) {
      this.refuseWhileDraining();
      if (ifVersion && !ifVersion.includes(String(this.version))) {
        throw new ControlError(412, `the limits have changed and are now at version ${this.version}`);
      }
      const previous = this.layers;
      const next = new Layers(previous.base, edit(previous));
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
    await this.replaceOverrides(this.stored.overrides, { action: 'sync', source: this.store.kind });
    this.version = Math.max(this.version, this.stored.revision);
  }

  private async replaceOverrides(overrides: Overrides, cause: Cause): Promise<void> {
    const unexpired = withoutExpired(overrides);
    if (isDeepStrictEqual(unexpired, this.layers.overrides)) return;
    await this.makeLive(new Layers(this.layers.base, unexpired), cause);
  }

  private async makeLive(next: Layers, cause: Cause): Promise<Change[]> {
    this.refuseWhileDraining();
    const applying = this.lifecycle.apply(next.effective);
    const isSettled = await finishesWithin(POLLER_PATIENCE, Promise.allSettled([applying]));
    if (isSettled) await applying;

    const previous = this.layers;
    const changes = previous.changesTo(next);
    const isNewVersion = !isDeepStrictEqual(previous.limits(), next.limits());
    this.layers = next;
    this.version = Math.max(this.version + Number(isNewVersion), this.stored.revision);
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
    clearTimeout(this.expiryTimer);
    const [first] = Object.values(expiriesOf(this.layers.overrides))
      .map(Date.parse)
      .sort((a, b) => a - b);
    if (first === undefined) return;
    const wait = first - Date.now();
    this.expiryTimer = setTimeout(() => this.expire(), Math.max(0, Math.min(wait, EXPIRY_RECHECK))).unref();
  }

  private expire(): void {
    // In case this attempt fails, or never gets its turn.
    this.expiryTimer = setTimeout(() => this.expire(), EXPIRY_RECHECK).unref();
    this.inBackground(async () => {
      await this.replaceOverrides(this.layers.overrides, { action: 'expire', source: 'ttl' });
      this.scheduleExpiry();
    });
  }

  private inBackground(work: () => Promise<void>): void {
    this.turns.take(work).catch((error: Error) => {
      if (!this.isDraining)
        this.lifecycle.log.error({ error: error.message }, 'overrides could not be updated');
    });
  }

  private get isDraining(): boolean {
    return this.lifecycle.state === 'draining' || this.lifecycle.state === 'stopped';
  }

  /** The drain owns the limits: it opens paused connectors, and shuts every gate at its deadline. */
  private refuseWhileDraining(): void {
    if (this.isDraining) throw new ControlError(503, 'the gateway is shutting down');
  }
}
