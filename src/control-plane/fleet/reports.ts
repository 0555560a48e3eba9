// What replicas say to each other about limits. Times are durations in milliseconds, so no two clocks are compared.

import { z } from 'zod';

/** Stands for "no limit", which JSON cannot spell. */
export const UNLIMITED = 1e9;
export const MAX_ENTRIES = 250;

/** A replica that the coordinator has not heard from for this long has lost its shares. */
export const LEASE = 3000;

const id = z.string().min(1).max(100);
const permits = z.int().min(0).max(UNLIMITED);
const figure = z.number().min(0).max(1e21);

const learned = z.object({ baseline: figure, spread: figure, limit: permits.optional() });

const measurement = z.object({
  inFlightTime: figure,
  waitingTime: figure,
  shareTime: figure,
  samples: figure,
  latencySum: figure,
  latencySquares: figure,
  abandoned: figure,
  overloads: figure,
  lost: figure,
});

const entry = z.object({
  upstream: z.string().max(1000),
  /** The floor of the adaptive limit. Absent if the upstream is not adaptive. */
  min: permits.min(1).optional(),
  /** fleetMaxConcurrency. */
  fleetMax: permits.optional(),
  /** The most that this replica could use. */
  ceiling: permits,
  /** The share in force, absent if it has never been given one, and the permits in use. */
  share: permits.optional(),
  busy: permits,
  /** The permits that it would use if it could. */
  demand: z.number().min(0).max(UNLIMITED),
  /** The mean number in flight during the measurement. Both are absent if there was no traffic. */
  concurrency: z.number().min(0).max(UNLIMITED).optional(),
  measurement: measurement.optional(),
  /** What it was last told, for a coordinator that may not know it. */
  learned: learned.optional(),
});

const grant = z.object({
  share: permits,
  /** Of the whole fleet. */
  limit: permits,
  isAtCapacity: z.boolean(),
  /** Requests are being refused across the fleet, so no queue should wait to find that out for itself. */
  isShedding: z.boolean(),
  /** When to report on this upstream again. */
  interval: z.number().min(0).max(60_000),
  learned: learned.optional(),
});

export const REPORT = z.object({
  from: id,
  sequence: z.int().min(0),
  entries: z.array(entry).max(MAX_ENTRIES),
});
/** A grant for each entry, in order. */
export const ANSWER = z.object({
  from: id,
  hasMajority: z.boolean(),
  grants: z.array(grant).max(MAX_ENTRIES),
});
export const ROLL_CALL = z.object({});
/** `members` is the number of replicas that it coordinates, which is 0 if it is no coordinator. */
export const PRESENCE = z.object({ id, members: permits });

export type Entry = z.infer<typeof entry>;
export type Grant = z.infer<typeof grant>;
export type Report = z.infer<typeof REPORT>;
export type Answer = z.infer<typeof ANSWER>;
export type Presence = z.infer<typeof PRESENCE>;
