// A tuning from order to answer: its version is checked, and its overrides are made, stored and applied.

import type { Config } from '../config/schema.ts';
import type { Cause } from './audit.ts';
import type { Change } from './changes.ts';
import { ControlError } from './control-error.ts';
import type { LiveConfig, VersionedLimits } from './live-config.ts';
import { FleetWriter } from './overrides/fleet-writer.ts';
import { type Overrides, withEdits, withoutExpired } from './overrides/overrides.ts';
import { readPatch } from './overrides/patch.ts';
import { isShared, type Scope } from './overrides/store.ts';
import type { Upkeep } from './overrides/upkeep.ts';
import { requireTag, tagOf, withoutLocalPart } from './versions.ts';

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

export type Tuned = VersionedLimits & { changes: Change[] };

/** Makes a layer's new overrides from its present ones and the configuration beneath it. */
type Edit = (overrides: Overrides, beneath: Config) => Overrides;

export class Tuner {
  private readonly live: LiveConfig;
  private readonly upkeep: Upkeep;
  private readonly fleet: FleetWriter | undefined;

  constructor(live: LiveConfig, upkeep: Upkeep) {
    this.live = live;
    this.upkeep = upkeep;
    this.fleet = isShared(live.store) ? new FleetWriter(live.store) : undefined;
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

  private async change(cause: Cause, order: Order, edit: Edit): Promise<Tuned> {
    const { fleet, live } = this;
    const { scope = live.scope } = order;
    if (!fleet && scope === 'fleet') {
      throw new ControlError(409, 'this gateway is not part of a fleet: admin.configMap is not set');
    }
    if (!fleet) return live.turns.take(() => this.changeLoneGateway(cause, order, edit));
    if (scope === 'local') return live.turns.take(() => this.changeReplica({ ...cause, scope }, order, edit));
    return this.changeFleet(fleet, { ...cause, scope }, order, edit);
  }

  /** Stores first, and takes that back if the pollers refuse the change. */
  private async changeLoneGateway(cause: Cause, { ifVersion }: Order, edit: Edit): Promise<Tuned> {
    const { live } = this;
    for (let attempt = 0; attempt < SAVE_ATTEMPTS; attempt++) {
      live.lifecycle.refuseWhileDraining();
      requireTag(live.tag, ifVersion);
      const previous = live.layers;
      const next = previous.with({ overrides: edit(previous.overrides, previous.base.config) });
      if (await this.save(next.overrides)) {
        const changes = await live.apply(next, cause).catch(async (error: Error) => {
          if (live.layers === previous) await this.save(previous.overrides);
          throw error;
        });
        return { ...live.limits(), changes };
      }
      await this.upkeep.sync();
    }
    throw new ControlError(409, 'others keep changing the overrides; try again');
  }

  /** False if someone else has written since the store was last read. */
  private async save(overrides: Overrides): Promise<boolean> {
    const { live } = this;
    const next = { revision: Math.max(live.version, live.stored.revision) + 1, overrides };
    const isSaved = await live.store.save(next, live.stored).catch((error: Error) => {
      live.lifecycle.log.error({ error: error.message }, 'overrides could not be stored');
      throw new ControlError(500, `nothing was changed: ${error.message}`);
    });
    if (isSaved) live.stored = next;
    return isSaved;
  }

  /** A replica's own overrides are stored nowhere. */
  private async changeReplica(cause: Cause, { ifVersion }: Order, edit: Edit): Promise<Tuned> {
    const { live } = this;
    const { layers } = live;
    requireTag(live.tag, ifVersion);
    const changes = await live.apply(layers.with({ local: edit(layers.local, layers.beneathLocal) }), cause);
    return { ...live.limits(), scope: 'local', changes };
  }

  /** The write takes no turn, so that a slow API server holds up neither a local change nor a reload. */
  private async changeFleet(
    fleet: FleetWriter,
    cause: Cause,
    { ifVersion }: Order,
    edit: Edit,
  ): Promise<Tuned> {
    const { live } = this;
    const { lifecycle } = live;
    lifecycle.refuseWhileDraining();
    await fleet.write(({ revision, overrides }) => {
      lifecycle.refuseWhileDraining();
      requireTag(tagOf(revision, live.layers.base.config, overrides), ifVersion?.map(withoutLocalPart));
      return edit(withoutExpired(overrides), live.layers.base.config);
    });
    return live.turns.take(async () => {
      live.stored = await live.store.load();
      const next = live.layers.with({ overrides: withoutExpired(live.stored.overrides) });
      const changes = await live.apply(next, cause).catch((error: Error) => {
        if (live.layers === next) throw error;
        this.upkeep.catchUp();
        throw new ControlError(
          504,
          `the change is stored, but this replica has not taken it: ${error.message}`,
        );
      });
      return { ...live.limits(), changes };
    });
  }
}
