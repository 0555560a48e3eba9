// Random trace and span ids, cut from a pool so that most cost no call for randomness.

import { randomBytes } from 'node:crypto';

const POOL_BYTES = 6144;

let pool = '';
let used = 0;

export function newTraceId(): string {
  return randomHex(32);
}

export function newSpanId(): string {
  return randomHex(16);
}

function randomHex(digits: number): string {
  if (used + digits > pool.length) {
    pool = randomBytes(POOL_BYTES).toString('hex');
    used = 0;
  }
  used += digits;
  return pool.slice(used - digits, used);
}
