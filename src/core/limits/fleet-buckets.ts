// Token buckets of which every replica keeps a copy. Pollers take from it, and the main thread passes on what they
// spent and charges what other replicas did. As in TokenBuckets, a bucket is kept as its debt, in fixed memory.
//
// - News comes late, so replicas may together spend more than a bucket held. The debt keeps the excess, to be repaid.
// - Were every replica to take the last token, they would overspend each time. So a request is admitted with the
//   probability that a token is left for it, given how many requests the others are probably deciding on unseen.

import { hash } from 'node:crypto';
import { Lock } from './lock.ts';
import { HEADER_SIZE, SETS, TokenBuckets, WAYS } from './token-buckets.ts';

const KEY = 0;
const DEBT = 1;
const UPDATED_AT = 2;
/** Tokens that the bucket was too full to take. Had others' spending been known in time, it would have had room. */
const OVERFLOW = 3;
/** How many requests other replicas get within the delay, and as of when. It decays only while they are heard from. */
const RIVALS = 4;
const RIVALS_AT = 5;
/** Tokens spent and requests seen here that have not been reported, and since when. */
const SPENT = 6;
const ASKED = 7;
const UNREPORTED_SINCE = 8;
const BUCKET_SIZE = 9;
const SET_SIZE = WAYS * BUCKET_SIZE;

// After the buckets stand the conditions, and after those a byte for each set that has something to report.
const DELAY = SETS * SET_SIZE;
const REPLICAS = DELAY + 1;
const SHARE = DELAY + 2;
const HEARD_AT = DELAY + 3;
const CELLS = DELAY + 4;
const FLAGS_START = HEADER_SIZE + CELLS * Float64Array.BYTES_PER_ELEMENT;

/** Rivals are averaged over this many delays, and fewer than the least count as none. */
const RIVALS_SPAN = 2;
const LEAST_RIVALS = 0.01;
/** Others' spending comes in lumps, for which a bucket needs room: this many delays' worth of tokens. */
const ROOM = 4;
/** Spending that has waited longer than this to be reported, and than a bucket takes to fill, counts only in part. */
const LONG_WAIT = 3000;
const WEIGHT_LEVELS = 64;

export interface Rule {
  /** Tokens a millisecond. */
  rate: number;
  burst: number;
}

export interface Conditions {
  /** About how long one replica's spending takes to reach another, in milliseconds. */
  delay: number;
  replicas: number;
  /** The part of the rate at which buckets fill: less than 1 on a replica that is cut off. */
  share: number;
  /** When news of the others last came. */
  heardAt: number;
}

/** What one client has done. */
export interface Usage {
  key: number;
  spent: number;
  asked: number;
  /** The milliseconds in which its bucket will be full again. */
  refill: number;
}

export interface WeighedUsage extends Usage {
  /** How much it matters that the others hear of it. */
  weight: number;
}

export class FleetBuckets {
  private readonly lock: Lock;
  private readonly salt: Int32Array;
  private readonly cells: Float64Array;
  private readonly flags: Uint8Array;
  private firstSet = 0;

  static allocate(): SharedArrayBuffer {
    const memory = TokenBuckets.allocateWithHeader(FLAGS_START + SETS);
    new FleetBuckets(memory).setConditions({ delay: 1, replicas: 1, share: 1, heardAt: 0 });
    return memory;
  }

  /** The same on every replica, so it has no salt. Thirteen hex digits are exact in a float. */
  static keyOf(valve: string, client: string): number {
    return Number.parseInt(hash('sha256', `${valve} ${client}`).slice(0, 13), 16);
  }

  constructor(memory: SharedArrayBuffer) {
    this.lock = new Lock(memory);
    this.salt = new Int32Array(Uint8Array.from(Buffer.from(TokenBuckets.saltOf(memory), 'hex')).buffer);
    this.cells = new Float64Array(memory, HEADER_SIZE, CELLS);
    this.flags = new Uint8Array(memory, FLAGS_START, SETS);
  }

  get hasNews(): boolean {
    return this.flags.includes(1);
  }

  setConditions({ delay, replicas, share, heardAt }: Conditions): void {
    this.lock.acquire();
    this.cells.set([delay, replicas, share, heardAt], DELAY);
    this.lock.release();
  }

  /** Takes a token and returns 0, or returns the milliseconds until it is worth trying again. `luck` is from 0 to 1. */
  take(key: number, rule: Rule, time: number, luck: number): number {
    const { cells } = this;
    this.lock.acquire();
    const bucket = this.open(key, rule, time);
    const tokens = this.capacityOf(bucket, rule) - cells[bucket + DEBT]!;
    const needed = 1 + cells[bucket + RIVALS]!;
    const isAdmitted = tokens >= 1 && tokens >= luck * needed;
    if (isAdmitted) {
      cells[bucket + DEBT]!++;
      if (cells[bucket + SPENT]!++ === 0) cells[bucket + UNREPORTED_SINCE] = time;
    }
    cells[bucket + ASKED]!++;
    this.flags[Math.floor(bucket / SET_SIZE)] = 1;
    this.lock.release();
    return isAdmitted ? 0 : Math.max(1, (1 - tokens) / (rule.rate * cells[SHARE]!));
  }

  /** Others' usage in the last `span` milliseconds. Their debt counts where it is higher, which is how a new replica catches up. */
  charge({ key, spent, asked, refill }: Usage, rule: Rule, time: number, span: number): void {
    const { cells } = this;
    this.lock.acquire();
    const bucket = this.open(key, rule, time);
    cells[bucket + RIVALS]! += asked / RIVALS_SPAN;
    const overflow = Math.min(cells[bucket + OVERFLOW]!, span * rule.rate);
    cells[bucket + OVERFLOW] = Math.max(0, overflow - spent);
    cells[bucket + DEBT] = Math.max(
      cells[bucket + DEBT]! + Math.max(0, spent - overflow),
      refill * rule.rate,
    );
    this.lock.release();
  }

  /** The unreported usage that weighs most. The rest stays, and grows for a client that comes back. */
  collect(most: number, rule: Rule, time: number): WeighedUsage[] {
    const { cells } = this;
    return this.heaviest(most, rule).map((bucket) => {
      this.lock.acquire();
      const weight = this.weightOf(bucket, rule);
      this.settle(bucket, rule, time);
      // Charged at once, more than a bucket's time of modest use would look like a burst.
      const memory = Math.max(rule.burst / rule.rate, LONG_WAIT);
      const recent = Math.min(1, memory / Math.max(1, time - cells[bucket + UNREPORTED_SINCE]!));
      const spent = cells[bucket + SPENT]!;
      const usage = {
        key: cells[bucket + KEY]!,
        spent: spent * recent,
        asked: cells[bucket + ASKED]! * (spent > 0 ? recent : 1),
        refill: cells[bucket + DEBT]! / rule.rate,
        weight,
      };
      cells[bucket + SPENT] = cells[bucket + ASKED] = 0;
      this.lock.release();
      return usage;
    });
  }

  /** Reads without the lock: a figure that is out of date only changes which buckets go first. */
  private heaviest(most: number, rule: Rule): number[] {
    const { cells, flags } = this;
    const levels = Array.from({ length: WEIGHT_LEVELS }, (): number[] => []);
    const scan = (from: number, to: number): void => {
      for (let set = flags.indexOf(1, from); set !== -1 && set < to; set = flags.indexOf(1, set + 1)) {
        // Cleared first, so that a poller's mark is not lost.
        Atomics.store(flags, set, 0);
        for (let bucket = set * SET_SIZE; bucket < (set + 1) * SET_SIZE; bucket += BUCKET_SIZE) {
          if (cells[bucket + ASKED] === 0) continue;
          flags[set] = 1;
          const level = Math.floor(WEIGHT_LEVELS / 2 - Math.log2(this.weightOf(bucket, rule)));
          const equals = levels[Math.min(WEIGHT_LEVELS - 1, Math.max(0, level))]!;
          if (equals.length < most) equals.push(bucket);
        }
      }
    };
    scan(this.firstSet, SETS);
    scan(0, this.firstSet);
    const chosen = levels.flat().slice(0, most);
    // Among equals, the next scan goes on where this one had to stop.
    if (chosen.length === most) this.firstSet = Math.floor(chosen.at(-1)! / SET_SIZE);
    return chosen;
  }

  /** Spending matters more than being refused, and both matter far more once the bucket runs low. */
  private weightOf(bucket: number, { burst }: Rule): number {
    const { cells } = this;
    const isLow = cells[bucket + DEBT]! > Math.max(1, burst / 2);
    return ((cells[bucket + SPENT]! + 0.25) * (isLow ? 16 : 1)) / burst;
  }

  /** The key's bucket, brought up to date. If there is none, the least indebted of its set makes room. */
  private open(key: number, rule: Rule, time: number): number {
    const { cells } = this;
    const first = this.setOf(key) * SET_SIZE;
    let least = first;
    let leastDebt = Infinity;
    for (let bucket = first; bucket < first + SET_SIZE; bucket += BUCKET_SIZE) {
      if (cells[bucket + KEY] === key) return this.settle(bucket, rule, time);
      const refilled = (time - cells[bucket + UPDATED_AT]!) * rule.rate * cells[SHARE]!;
      const debt = Math.max(0, cells[bucket + DEBT]! - refilled) + cells[bucket + SPENT]!;
      if (debt < leastDebt) [least, leastDebt] = [bucket, debt];
    }
    cells.fill(0, least, least + BUCKET_SIZE);
    cells[least + KEY] = key;
    cells[least + UPDATED_AT] = time;
    return least;
  }

  private settle(bucket: number, rule: Rule, time: number): number {
    const { cells } = this;
    const elapsed = Math.max(0, time - cells[bucket + UPDATED_AT]!);
    // No more can be overspent than a full bucket on every replica, unless the rule has been lowered since.
    const most = this.capacityOf(bucket, rule) * cells[REPLICAS]!;
    const debt = cells[bucket + DEBT]! - elapsed * rule.rate * cells[SHARE]!;
    cells[bucket + DEBT] = Math.min(most, Math.max(0, debt));
    cells[bucket + OVERFLOW]! += Math.max(0, -debt);
    const heardFor = Math.max(0, cells[HEARD_AT]! - cells[bucket + RIVALS_AT]!);
    cells[bucket + RIVALS_AT]! += heardFor;
    const rivals = cells[bucket + RIVALS]! * Math.exp(-heardFor / (RIVALS_SPAN * cells[DELAY]!));
    cells[bucket + RIVALS] = rivals < LEAST_RIVALS ? 0 : rivals;
    cells[bucket + UPDATED_AT]! += elapsed;
    return bucket;
  }

  private capacityOf(bucket: number, { rate, burst }: Rule): number {
    return this.cells[bucket + RIVALS] === 0 ? burst : Math.max(burst, 1 + rate * ROOM * this.cells[DELAY]!);
  }

  /** Salted, so that clients cannot choose keys which crowd out another's. */
  private setOf(key: number): number {
    const { salt } = this;
    const mixed =
      Math.imul(key ^ salt[0]!, salt[1]! | 1) + Math.imul((key / 2 ** 32) ^ salt[2]!, salt[3]! | 1);
    return Math.floor(((mixed >>> 0) / 2 ** 32) * SETS);
  }
}
