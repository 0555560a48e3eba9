// Token buckets for any number of keys, in a fixed amount of memory that all pollers share.
//
// A bucket is kept as its debt, the tokens missing from it. A full bucket is then the same as none,
// so forgetting one is harmless, and when a set has no such bucket, the least indebted makes room.

import { hash, randomFillSync } from 'node:crypto';
import { Lock } from './lock.ts';

export const SETS = 8192;
export const WAYS = 8;

const KEY = 0;
const DEBT = 1;
const UPDATED_AT = 2;
const BUCKET_SIZE = 3;

// The lock, then a salt that keeps clients from choosing keys which crowd out another's.
const SALT_START = 8;
const SALT_END = 24;
export const HEADER_SIZE = SALT_END;

export class TokenBuckets {
  private readonly lock: Lock;
  private readonly salt: string;
  private readonly cells: Float64Array;

  static allocate(): SharedArrayBuffer {
    return TokenBuckets.allocateWithHeader(
      HEADER_SIZE + SETS * WAYS * BUCKET_SIZE * Float64Array.BYTES_PER_ELEMENT,
    );
  }

  /** FleetBuckets begin in the same way, so the two methods below serve their memory too. */
  static allocateWithHeader(size: number): SharedArrayBuffer {
    const memory = new SharedArrayBuffer(size);
    new Uint8Array(memory).set(randomFillSync(new Uint8Array(SALT_END - SALT_START)), SALT_START);
    return memory;
  }

  /** Tells one set of buckets from another, as each message between threads wraps their memory anew. */
  static saltOf(memory: SharedArrayBuffer): string {
    return Buffer.from(memory).toString('hex', SALT_START, SALT_END);
  }

  static freeIfAbandoned(memory: SharedArrayBuffer): void {
    new Lock(memory).freeIfAbandoned();
  }

  constructor(memory: SharedArrayBuffer) {
    this.lock = new Lock(memory);
    this.salt = TokenBuckets.saltOf(memory);
    this.cells = new Float64Array(memory, HEADER_SIZE);
  }

  /** Takes a token and returns 0, or returns the milliseconds until there is one. `rate` is tokens a millisecond. */
  take(name: string, rate: number, burst: number, time: number): number {
    const { cells } = this;
    // Thirteen hex digits are exact in a float.
    const key = Number.parseInt(hash('sha256', this.salt + name).slice(0, 13), 16);
    this.lock.acquire();
    const bucket = this.bucketFor(key, rate, time);
    const debt = cells[bucket + KEY] === key ? Math.min(burst, this.debtOf(bucket, rate, time)) : 0;
    const shortfall = debt + 1 - burst;
    cells[bucket + KEY] = key;
    cells[bucket + DEBT] = shortfall > 0 ? debt : debt + 1;
    cells[bucket + UPDATED_AT] = Math.max(time, cells[bucket + UPDATED_AT]!);
    this.lock.release();
    return Math.max(0, shortfall / rate);
  }

  private bucketFor(key: number, rate: number, time: number): number {
    const first = (key % SETS) * WAYS * BUCKET_SIZE;
    let least = first;
    for (let bucket = first; bucket < first + WAYS * BUCKET_SIZE; bucket += BUCKET_SIZE) {
      if (this.cells[bucket + KEY] === key) return bucket;
      if (this.debtOf(bucket, rate, time) < this.debtOf(least, rate, time)) least = bucket;
    }
    return least;
  }

  private debtOf(bucket: number, rate: number, time: number): number {
    const elapsed = Math.max(0, time - this.cells[bucket + UPDATED_AT]!);
    return Math.max(0, this.cells[bucket + DEBT]! - elapsed * rate);
  }
}
