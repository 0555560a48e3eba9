// A gRPC call's deadline. `grpc-timeout` is relative, so each hop passes on what is left of it.

import type { Fields } from '../message/fields.ts';

const FIELD = 'grpc-timeout';
const TIMEOUT = /^(\d{1,8})([numSMH])$/;
const MAX_VALUE = 99_999_999;
/** In milliseconds, finest first. */
const UNITS: Record<string, number> = { n: 1e-6, u: 1e-3, m: 1, S: 1000, M: 60_000, H: 3_600_000 };

/** Infinity without a valid timeout. An invalid one is left for the server to refuse. */
export function deadlineOf(fields: Fields, arrivedAt: number): number {
  const match = TIMEOUT.exec(fields.get(FIELD) ?? '');
  return match ? arrivedAt + Number(match[1]) * UNITS[match[2]!]! : Infinity;
}

/** Rounds up, so that the server never gives up before the client does. */
export function setTimeLeft(fields: Fields, milliseconds: number): void {
  const [unit, length] = Object.entries(UNITS).find(([, each]) => milliseconds / each <= MAX_VALUE)!;
  fields.set(FIELD, `${Math.ceil(milliseconds / length)}${unit}`);
}
