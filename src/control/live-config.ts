// The configuration that is live, its version, and the one way in which another takes its place.

import { isDeepStrictEqual } from 'node:util';
import { finishesWithin } from '../io/deadline.ts';
import type { Audit, Cause } from './audit.ts';
import type { Change } from './changes.ts';
import { ControlError } from './control-error.ts';
import { type Base, Layers, type Limits, type OverridesView, viewOf } from './layers.ts';
import type { Lifecycle } from './lifecycle.ts';
import { isShared, NOTHING_STORED, type OverrideStore, type Scope, type Stored } from './overrides/store.ts';
import { Turns } from './turns.ts';
import { tagOf, withLocalPart } from './versions.ts';

const POLLER_PATIENCE = 5000;

export interface VersionedLimits extends Limits {
  version: number;
  /** Whom a change reaches, or in the answer to one, whom it reached. */
  scope: Scope;
  /** Only in a fleet. */
  local?: OverridesView & { version: number };
}

export class LiveConfig {
  readonly lifecycle: Lifecycle;
  readonly store: OverrideStore;
  /** Whoever changes anything here does so in a turn. */
  readonly turns: Turns = new Turns();
  layers: Layers;
  /** What the store held when it was last read or written. */
  stored: Stored = NOTHING_STORED;
  /** Runs ahead of the stored revision after a reload or an expiry, which write nothing. Not so in a fleet. */
  version = 0;
  localVersion = 0;
  onApplied: () => void = () => {};

  private readonly audit: Audit;

  constructor(lifecycle: Lifecycle, store: OverrideStore, audit: Audit, base: Base) {
    this.lifecycle = lifecycle;
    this.store = store;
    this.audit = audit;
    this.layers = new Layers(base, {}, {});
  }

  get isFleet(): boolean {
    return isShared(this.store);
  }

  get scope(): Scope {
    return this.isFleet ? 'fleet' : 'local';
  }

  /** In a fleet it goes by what is stored, so that an expiry, which each replica times itself, does not move it. */
  get tag(): string {
    const { base, overrides, local } = this.layers;
    const shared = tagOf(this.version, base.config, this.isFleet ? this.stored.overrides : overrides);
    return withLocalPart(shared, this.localVersion, local);
  }

  limits(): VersionedLimits {
    const { version, scope, layers } = this;
    const local = this.isFleet && { version: this.localVersion, ...viewOf(layers.local) };
    return { version, scope, ...layers.limits(), ...(local && { local }) };
  }

  /** Has the pollers take `next`, and records what that changed. */
  async apply(next: Layers, cause: Cause): Promise<Change[]> {
    const isTaken = await this.handToPollers(next);
    const previous = this.layers;
    const changes = previous.changesTo(next);
    this.layers = next;
    this.advanceVersion(!isDeepStrictEqual(previous.limits(), next.limits()));
    if (!isDeepStrictEqual(previous.local, next.local)) this.localVersion++;
    this.audit.record(cause, changes);
    for (const [key, reason] of next.dormant) {
      if (!previous.dormant.has(key)) this.lifecycle.log.warn({ key, reason }, 'an override is dormant');
    }
    this.onApplied();
    if (!isTaken) throw new ControlError(504, 'the change is kept, but a stuck poller has not taken it yet');
    return changes;
  }

  /** In a fleet only writes count, so that a version means the same on every replica. */
  advanceVersion(haveLimitsChanged: boolean): void {
    const { revision } = this.stored;
    this.version = this.isFleet ? revision : Math.max(this.version + Number(haveLimitsChanged), revision);
  }

  /** False if a poller has not answered in time. */
  private async handToPollers({ effective }: Layers): Promise<boolean> {
    const { lifecycle } = this;
    lifecycle.refuseWhileDraining();
    const commit = await lifecycle.prepare(effective);
    lifecycle.refuseWhileDraining();
    const applying = commit();
    const isSettled = await finishesWithin(POLLER_PATIENCE, Promise.allSettled([applying]));
    if (isSettled) await applying;
    return isSettled;
  }
}
