// A coordinator's account of one upstream: its limit over all replicas, and who holds how much of it. Pure.
//
// - A replica holds the most of: its share, its permits in use, and any share that may be on its way to it.
// - A share is raised only by what nobody holds. So one is lowered, and given back in fact, before another is raised.

import { AdaptiveLimit } from '../overload/adaptive-limit.ts';
import { emptyMeasurement } from '../overload/window.ts';
import type { Roll } from './election.ts';
import { FixedLimit } from './fixed-limit.ts';
import { type Entry, type Grant, LEASE, UNLIMITED } from './reports.ts';
import { Claim, divide } from './shares.ts';
import { ShedWatch } from './shed-watch.ts';

/** The circumstances of one report. */
export interface ReportContext {
  time: number;
  wallTime: number;
  roll: Roll;
  /** How often replicas report on an upstream whose limit is contended, and on any other. */
  intervals: { contended: number; calm: number };
}

interface Holder {
  readonly claim: Claim;
  entry: Entry;
  held: number;
  expiresAt: number;
}

const DIVISION_INTERVAL = 50;
/** A replica with permits to spare still reports this often, to hear when another needs them. */
const SPARE_INTERVAL = 500;
const NOTHING = emptyMeasurement();

export class FleetLimit {
  private readonly holders = new Map<string, Holder>();
  private readonly queues = new ShedWatch();
  private readonly createdAt: number;
  private adaptive: AdaptiveLimit | undefined = undefined;
  private fixed: FixedLimit | undefined = undefined;
  /** Over the holders, in whole numbers, so that no error builds up. Concurrency is in hundredths. */
  private readonly sums = { held: 0, busy: 0, concurrency: 0, demand: 0 };
  private divided = { at: -Infinity, limit: 0 };

  constructor(time: number) {
    this.createdAt = time;
  }

  get size(): number {
    return this.holders.size;
  }

  has(replica: string): boolean {
    return this.holders.has(replica);
  }

  receive(replica: string, entry: Entry, context: ReportContext): Grant {
    const { time, roll } = context;
    const isNew = !this.holders.has(replica);
    const holder = this.record(replica, entry, time);
    if (entry.min !== undefined) this.learn(entry, entry.min, isNew, context);
    const { adaptive, queues } = this;
    const fixed = this.fixed?.usable(roll) ?? Infinity;
    const limit = Math.min(fixed, adaptive?.limit ?? Infinity, UNLIMITED);
    if (isNew) this.divided.at = -Infinity;
    const share = limit < UNLIMITED ? this.shareOf(replica, holder, limit, context) : UNLIMITED;
    const raise = Math.max(0, Math.min(share, entry.ceiling) - holder.held);
    holder.held += raise;
    this.sums.held += raise;

    const interval = this.intervalFor(holder.claim, share, limit, context);
    holder.expiresAt = time + interval + LEASE;
    const isFull = adaptive?.isAtCapacity === true || limit === fixed;
    const isAtCapacity = isFull && !queues.isDraining;
    const isShedding = isFull && queues.isShedding;
    return { share, limit, isAtCapacity, isShedding, interval, learned: adaptive?.learned };
  }

  /** Takes back the shares of replicas that have gone, or no longer report on this upstream. */
  expire(time: number, isMember: (replica: string) => boolean): void {
    const { size } = this.holders;
    for (const [replica, holder] of this.holders) {
      if (time <= holder.expiresAt && isMember(replica)) continue;
      this.count(holder, -1);
      this.holders.delete(replica);
      this.fixed?.forget(replica);
    }
    if (this.holders.size < size) this.followSettings(time);
  }

  private record(replica: string, entry: Entry, time: number): Holder {
    const known = this.holders.get(replica);
    const isChanged = !known || entry.fleetMax !== known.entry.fleetMax || entry.min !== known.entry.min;
    const holder = known ?? { claim: new Claim(), entry, held: 0, expiresAt: 0 };
    if (known) this.count(known, -1);
    holder.entry = entry;
    holder.held = Math.max(entry.share ?? 0, entry.busy);
    holder.claim.demand = entry.demand;
    holder.claim.ceiling = entry.ceiling;
    this.count(holder, 1);
    this.holders.set(replica, holder);
    if (isChanged) this.followSettings(time);
    return holder;
  }

  private count({ held, entry }: Holder, sign: 1 | -1): void {
    const { sums } = this;
    sums.held += sign * held;
    sums.busy += sign * entry.busy;
    sums.concurrency += sign * Math.round(100 * (entry.concurrency ?? 0));
    sums.demand += sign * Math.ceil(entry.demand);
  }

  /** While a change of the configuration spreads, the lowest fixed limit holds. */
  private followSettings(time: number): void {
    const entries = Array.from(this.holders.values(), ({ entry }) => entry);
    const max = Math.min(...entries.map(({ fleetMax }) => fleetMax ?? Infinity));
    this.fixed = max < Infinity ? (this.fixed ?? new FixedLimit(max, time)) : undefined;
    if (this.fixed) this.fixed.max = max;
    const isAdaptive = entries.some(({ min }) => min !== undefined);
    this.adaptive = isAdaptive ? (this.adaptive ?? new AdaptiveLimit()) : undefined;
  }

  private learn(entry: Entry, min: number, isNew: boolean, context: ReportContext): void {
    const { time, wallTime, roll, intervals } = context;
    const { measurement = NOTHING, learned, share = 0 } = entry;
    const { sums } = this;
    const adaptive = this.adaptive!;
    // The floor is the fleet's, so a part that is cut off has only its part of it.
    adaptive.min = roll.standing === 'minority' ? Math.ceil((min * roll.present) / roll.size) : min;
    if (isNew && learned) adaptive.inherit(learned, share, time < this.createdAt + LEASE);
    adaptive.observe(measurement, {
      time,
      wallTime,
      concurrency: sums.concurrency / 100,
      inFlight: sums.busy,
      lag: intervals.contended,
      isWholeFleet: roll.isComplete,
    });
    this.queues.observe(measurement, sums.demand, time);
  }

  private shareOf(
    replica: string,
    { claim, entry, held }: Holder,
    limit: number,
    { time, roll }: ReportContext,
  ): number {
    if (limit !== this.divided.limit || time >= this.divided.at + DIVISION_INTERVAL) {
      divide(
        limit,
        Array.from(this.holders.values(), (holder) => holder.claim),
        time - this.divided.at,
      );
      this.divided = { at: time, limit };
    }
    const free = limit - (this.sums.held - held);
    const most = this.fixed?.mostFor(replica, entry.share, this.size, roll, time) ?? Infinity;
    return Math.min(claim.target, Math.max(entry.share ?? 0, free), most);
  }

  private intervalFor(claim: Claim, share: number, limit: number, { intervals }: ReportContext): number {
    if (limit === UNLIMITED) return intervals.calm;
    const isTight = limit === this.adaptive?.limit || 2 * this.sums.demand > limit || claim.demand > share;
    if (isTight || (share === 0 && claim.target > 0)) return intervals.contended;
    return this.adaptive ? Math.min(intervals.calm, SPARE_INTERVAL) : SPARE_INTERVAL;
  }
}
