// Keeps fleetMaxConcurrency true while the coordinator cannot answer for every replica. Pure.
//
// - No share is raised until the coordinator has a majority, and knows what every replica holds.
// - A silent replica may be dead, or cut off and still sending, and nobody can tell which. So the majority takes its
//   share back but for a reserve, and a minority uses no more than that reserve and a small overshoot.

import type { Roll } from './election.ts';
import { LEASE } from './reports.ts';

const RESERVE = 0.05;
const OVERSHOOT = 0.1;

export class FixedLimit {
  max: number;
  private readonly createdAt: number;
  private doubtedAt: number;
  /** Each replica's share when the doubt began. */
  private readonly kept = new Map<string, number>();

  constructor(max: number, time: number) {
    this.max = max;
    this.createdAt = this.doubtedAt = time;
  }

  /** What may be handed out. */
  usable({ standing, present, size }: Roll): number {
    return standing === 'majority' && present < size ? this.max - Math.floor(RESERVE * this.max) : this.max;
  }

  /** The most that a replica may have. `holders` is the number of replicas whose shares are known. */
  mostFor(replica: string, share: number | undefined, holders: number, roll: Roll, time: number): number {
    const { max } = this;
    if (roll.standing !== 'majority') {
      this.doubtedAt = time;
    } else if (holders >= roll.present || time >= this.doubtedAt + LEASE) {
      this.kept.clear();
      return max;
    }
    const even = max / roll.size;
    const isCutOff = roll.standing === 'minority';
    // A replica that starts out cut off has no share to keep, and would otherwise serve nothing.
    const first = isCutOff && time > this.createdAt + LEASE ? Math.floor(even) : undefined;
    const kept = this.kept.get(replica) ?? share ?? first;
    if (kept === undefined) return 0;
    this.kept.set(replica, kept);
    // Unless the silent replicas are a majority, nobody can give this share to another.
    if (!isCutOff || 2 * roll.present >= roll.size) return kept;
    const ofMinority = Math.floor(RESERVE * max) + Math.floor(OVERSHOOT * max);
    return Math.min(kept, Math.ceil(even), Math.max(1, Math.floor(ofMinority / roll.present)));
  }

  forget(replica: string): void {
    this.kept.delete(replica);
  }
}
