// The `traceparent` field of W3C Trace Context.

import { randomBytes } from 'node:crypto';
import { Field } from '../../protocols/message/field-kinds.ts';
import type { Fields } from '../../protocols/message/fields.ts';

export interface Traceparent {
  traceId: string;
  spanId: string;
  isSampled: boolean;
  /** Level 2: whoever began the trace vouches that its id is random. The flag stays with the id. */
  isRandom: boolean;
}

const SAMPLED = 1;
const RANDOM = 2;

/** §3.2: no id is all zeros, version ff is forbidden, and only versions after 00 may have more parts. */
const VALID = /^(?!ff|00.{53}-)[\da-f]{2}-(?!0{32})[\da-f]{32}-(?!0{16})[\da-f]{16}-[\da-f]{2}(?:-[^,]*)?$/;

export function readTraceparent(fields: Fields): Traceparent | undefined {
  const value = fields.ofKind(Field.TraceParent);
  if (value === undefined || !VALID.test(value)) return undefined;
  const flags = Number.parseInt(value[54]!, 16);
  return {
    traceId: value.slice(3, 35),
    spanId: value.slice(36, 52),
    isSampled: (flags & SAMPLED) !== 0,
    isRandom: (flags & RANDOM) !== 0,
  };
}

/** Flags that have no meaning yet must be sent as zero. */
export function writeTraceparent(
  fields: Fields,
  { traceId, spanId, isSampled, isRandom }: Traceparent,
): void {
  const flags = (isSampled ? SAMPLED : 0) | (isRandom ? RANDOM : 0);
  fields.removeKinds(Field.TraceParent);
  fields.appendLines(`traceparent: 00-${traceId}-${spanId}-0${flags}\r\n`, Field.TraceParent);
}

// Random trace and span ids, cut from a pool so that most cost no call for randomness.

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
