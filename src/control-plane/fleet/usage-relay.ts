// Passes each replica's use of the fleet's rate limits on to the others. One replica does this for all, so messages
// grow with the number of replicas and not with its square.
//
// Reports are merged by client into numbered rounds, and a replica asks for the rounds after the last that it got. So a
// lost answer loses nothing, and a report that is sent again counts once.

import { z } from 'zod';

export const USAGE_TOPIC = 'rate-limits';
export const MAX_REPORTED = 500;
const MAX_RELAYED = 2000;

const ROUND = 100;
const ROUNDS_KEPT = 50;
const ROUNDS_FOR_NEWCOMER = 10;
/** Clients in one round, and in one round's answers to all replicas together. */
const MAX_IN_ROUND = 500;
const MAX_IN_ANSWERS = 10_000;
/** Clients that wait for room in a round, and for how long. */
const MAX_WAITING = 4096;
const MAX_WAIT = 3000;
const MAX_MEMBERS = 1024;
/** A replica counts as present for this long after a report, and its numbering is remembered for that long. */
const PRESENT_FOR = 2000;
const REMEMBERED_FOR = 10_000;

const id = z.string().min(1).max(100);
const whole = z.int().min(0);
const figure = z.number().min(0).max(Number.MAX_SAFE_INTEGER);

/** Each entry is a valve's hash, then the `key`, `spent`, `asked`, `refill` and, in a report, `weight` of a usage. */
export const USAGE_REPORT = z.object({
  from: id,
  sequence: whole,
  /** How long ago the entries were collected. */
  age: figure,
  seen: z.object({ relay: id, round: whole }).optional(),
  entries: z.array(z.tuple([whole, whole, figure, figure, figure, figure])).max(MAX_REPORTED),
});
export const USAGE_ANSWER = z.object({
  relay: id,
  round: whole,
  present: whole,
  entries: z.array(z.tuple([whole, whole, figure, figure, figure])).max(MAX_RELAYED),
});
export type UsageReport = z.infer<typeof USAGE_REPORT>;
export type UsageAnswer = z.infer<typeof USAGE_ANSWER>;

interface Amounts {
  spent: number;
  asked: number;
}

/** One client's usage on all replicas. */
interface Merged extends Amounts {
  valve: number;
  key: number;
  fullAt: number;
  weight: number;
  since: number;
  byMember: Map<string, Amounts>;
}

interface Round {
  number: number;
  closedAt: number;
  usages: Merged[];
}

export class UsageRelay {
  private readonly id: string;
  private readonly members = new Map<string, { sequence: number; heardAt: number }>();
  private readonly waiting = new Map<number, Merged>();
  private rounds: Round[] = [];
  private round = 0;
  private closedAt = -Infinity;
  private present = 0;

  constructor(relayId: string) {
    this.id = relayId;
  }

  receive(report: UsageReport, time: number): UsageAnswer {
    const { from, sequence, seen } = report;
    const last = this.members.get(from);
    if (!last && this.members.size >= MAX_MEMBERS) this.countMembers(time);
    if (!last && from !== this.id && this.members.size >= MAX_MEMBERS)
      throw new Error('there are too many replicas');
    this.members.set(from, { sequence: Math.max(sequence, last?.sequence ?? 0), heardAt: time });
    if (!last || sequence > last.sequence) this.merge(report, time);
    if (time >= this.closedAt + ROUND) this.closeRound(time);
    return this.answer(from, seen?.relay === this.id ? seen.round : this.round - ROUNDS_FOR_NEWCOMER, time);
  }

  private merge({ from, age, entries }: UsageReport, time: number): void {
    for (const [valve, key, spent, asked, refill, weight] of entries) {
      let merged = this.waiting.get(key);
      if (!merged) {
        if (this.waiting.size >= 2 * MAX_WAITING) continue;
        merged = { valve, key, spent: 0, asked: 0, fullAt: 0, weight: 0, since: time, byMember: new Map() };
        this.waiting.set(key, merged);
      }
      const own = merged.byMember.get(from);
      merged.byMember.set(from, { spent: spent + (own?.spent ?? 0), asked: asked + (own?.asked ?? 0) });
      merged.spent += spent;
      merged.asked += asked;
      merged.weight += weight;
      merged.fullAt = Math.max(merged.fullAt, time - age + refill);
    }
  }

  private closeRound(time: number): void {
    this.countMembers(time);
    const room = Math.min(MAX_IN_ROUND, Math.ceil(MAX_IN_ANSWERS / this.present));
    const ranked = [...this.waiting.values()].sort((one, other) => other.weight - one.weight);
    for (const [rank, { key, since }] of ranked.entries())
      if (rank < room || rank >= MAX_WAITING || time > since + MAX_WAIT) this.waiting.delete(key);
    this.closedAt = time;
    this.rounds = this.rounds.filter(({ closedAt }) => time < closedAt + ROUNDS_KEPT * ROUND);
    this.rounds.push({ number: ++this.round, closedAt: time, usages: ranked.slice(0, room) });
  }

  private countMembers(time: number): void {
    this.present = 0;
    for (const [member, { heardAt }] of this.members) {
      if (time < heardAt + PRESENT_FOR) this.present++;
      else if (time > heardAt + REMEMBERED_FOR) this.members.delete(member);
    }
  }

  /** Without the member's own usage, which it has charged already. */
  private answer(member: string, after: number, time: number): UsageAnswer {
    const entries: UsageAnswer['entries'] = [];
    let round = this.round;
    for (const { number, usages } of this.rounds) {
      if (number <= after) continue;
      if (entries.length + usages.length > MAX_RELAYED) {
        round = number - 1;
        break;
      }
      for (const { valve, key, spent, asked, fullAt, byMember } of usages) {
        const own = byMember.get(member);
        if (own && byMember.size === 1) continue;
        const others = [brief(spent - (own?.spent ?? 0)), brief(asked - (own?.asked ?? 0))] as const;
        entries.push([valve, key, ...others, brief(Math.floor(fullAt - time))]);
      }
    }
    return { relay: this.id, round, present: this.present, entries };
  }
}

/** Short in JSON, and within what the schemas take. */
export function brief(amount: number): number {
  return Math.min(Number.MAX_SAFE_INTEGER, Math.max(0, Math.round(amount * 1000) / 1000));
}
