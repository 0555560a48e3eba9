// The changes that nobody orders here: overrides that others have stored, and overrides that expire.

import { isDeepStrictEqual } from 'node:util';
import type { Cause } from '../audit.ts';
import type { LiveConfig } from '../live-config.ts';
import { ExpiryTimer } from './expiry-timer.ts';
import { type Overrides, withoutExpired } from './overrides.ts';

const FIRST_RETRY = 1000;
const LONGEST_RETRY = 30_000;

export class Upkeep {
  private readonly live: LiveConfig;
  private readonly expiryTimer = new ExpiryTimer(() => this.inBackground(() => this.expire()));
  private retry: NodeJS.Timeout | undefined;

  constructor(live: LiveConfig) {
    this.live = live;
    live.onApplied = (): void => this.scheduleExpiry();
  }

  /** Makes the stored overrides live, and follows the store until the gateway has stopped. */
  async start(): Promise<void> {
    const { lifecycle, store, turns } = this.live;
    await turns.take(() => this.sync());
    const unwatch = store.watch?.(() => this.catchUp());
    lifecycle.closeLast(async () => {
      this.expiryTimer.cancel();
      clearTimeout(this.retry);
      unwatch?.();
    });
  }

  /** Takes over what the store holds. The caller has the turn. */
  async sync(): Promise<void> {
    const { live } = this;
    live.stored = await live.store.load();
    await this.replace('overrides', live.stored.overrides, { action: 'sync', source: live.store.kind });
    live.advanceVersion(false);
  }

  /** The store tells of a change only once, so one that the pollers refuse is tried again. */
  catchUp(pause: number = FIRST_RETRY): void {
    clearTimeout(this.retry);
    this.inBackground(
      () => this.sync(),
      () => {
        clearTimeout(this.retry);
        this.retry = setTimeout(() => this.catchUp(Math.min(pause * 2, LONGEST_RETRY)), pause).unref();
      },
    );
  }

  private async expire(): Promise<void> {
    for (const layer of ['overrides', 'local'] as const) {
      await this.replace(layer, this.live.layers[layer], { action: 'expire', source: 'ttl' });
    }
    this.scheduleExpiry();
  }

  private async replace(layer: 'overrides' | 'local', overrides: Overrides, cause: Cause): Promise<void> {
    const { live } = this;
    const unexpired = withoutExpired(overrides);
    if (isDeepStrictEqual(unexpired, live.layers[layer])) return;
    const scope = live.isFleet && (layer === 'local' ? 'local' : 'fleet');
    await live.apply(live.layers.with({ [layer]: unexpired }), { ...cause, ...(scope && { scope }) });
  }

  private scheduleExpiry(): void {
    const { overrides, local } = this.live.layers;
    this.expiryTimer.schedule([overrides, local]);
  }

  private inBackground(work: () => Promise<void>, onFailure?: () => void): void {
    const { lifecycle, turns } = this.live;
    turns.take(work).catch((error: Error) => {
      if (lifecycle.isDraining) return;
      lifecycle.log.error({ error: error.message }, 'overrides could not be updated');
      onFailure?.();
    });
  }
}
