// Answers the replicas' reports with their shares. Every replica has one, which serves the whole fleet if that
// replica is elected, and the replica alone while it has nobody else. It keeps nothing that does not expire. Pure.

import type { Roll } from './election.ts';
import { FleetLimit, type ReportContext } from './fleet-limit.ts';
import { type Grant, LEASE, type Report } from './reports.ts';

/** How often a replica reports on an upstream. A replica that is alone sends no message, and can afford more. */
const INTERVALS = { alone: { contended: 20, calm: 40 }, together: { contended: 50, calm: 100 } };
/** In a large fleet reports are spaced out, so that the coordinator gets about this many a second. */
const REPORTS_PER_SECOND = 1000;
const CALM_ENTRIES_PER_SECOND = 5000;
const MAX_INTERVAL = 5000;
const SWEEP_INTERVAL = 250;
const MAX_REPLICAS = 1000;
const MAX_HOLDERS = 500_000;

export class Coordinator {
  private readonly members = new Map<string, { sequence: number; heardAt: number }>();
  private readonly limits = new Map<string, FleetLimit>();
  private holders = 0;
  private sweptAt = 0;

  /** The replicas that report here, its own included. */
  get size(): number {
    return this.members.size;
  }

  heardSince(time: number): string[] {
    return [...this.members].filter(([, { heardAt }]) => heardAt >= time).map(([id]) => id);
  }

  /** Throws, and changes nothing, if the report has been overtaken or there is no room for it. */
  receive({ from, sequence, entries }: Report, time: number, wallTime: number, roll: Roll): Grant[] {
    const member = this.members.get(from);
    if (member && sequence <= member.sequence) throw new Error('a later report has already come');
    if (!member && this.members.size >= MAX_REPLICAS)
      throw new Error(`there are over ${MAX_REPLICAS} replicas`);
    if (this.holders > MAX_HOLDERS && entries.some(({ upstream }) => !this.limits.get(upstream)?.has(from)))
      throw new Error(`there are over ${MAX_HOLDERS} shares`);
    this.members.set(from, { sequence, heardAt: time });

    const context = { time, wallTime, roll, intervals: this.intervals };
    return entries.map((entry) => {
      const limit = this.limits.get(entry.upstream) ?? new FleetLimit(time);
      this.limits.set(entry.upstream, limit);
      if (!limit.has(from)) this.holders++;
      return limit.receive(from, entry, context);
    });
  }

  expire(time: number): void {
    if (time < this.sweptAt + SWEEP_INTERVAL) return;
    this.sweptAt = time;
    for (const [replica, { heardAt }] of this.members)
      if (time > heardAt + LEASE) this.members.delete(replica);
    this.holders = 0;
    for (const [upstream, limit] of this.limits) {
      limit.expire(time, (replica) => this.members.has(replica));
      this.holders += limit.size;
      if (limit.size === 0) this.limits.delete(upstream);
    }
  }

  clear(): void {
    this.members.clear();
    this.limits.clear();
    this.holders = 0;
  }

  private get intervals(): ReportContext['intervals'] {
    const least = this.size > 1 ? INTERVALS.together : INTERVALS.alone;
    const contended = Math.max(least.contended, (1000 * this.size) / REPORTS_PER_SECOND);
    const calm = Math.max(least.calm, contended, (1000 * this.holders) / CALM_ENTRIES_PER_SECOND);
    return { contended, calm: Math.min(MAX_INTERVAL, calm) };
  }
}
