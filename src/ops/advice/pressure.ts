// Whether a limit keeps holding work back, and how large Little's law says that it should be.

import type { Finding } from './finding.ts';
import type { LimitSecond, Second } from './second.ts';
import { mean, sum } from './second.ts';

/** Fewer seconds than this cannot tell a burst from a shortage. */
export const LEAST_SECONDS = 3;
const HEADROOM = 1.25;
/** Clients that retry at once inflate the rate of arrivals without bound. */
const LARGEST_STEP = 10;
/** A queue that changes by less than this share of the arrivals is steady. */
const STEADY = 0.05;
/** A queue is sampled at an instant, when a client or two may be between an answer and the next request. */
const QUEUE_JITTER = 2;

export interface Pressure {
  /** The seconds in which the limit held work back. The figures are theirs. */
  seconds: Second[];
  limit: number;
  queued: number;
  arrivalsPerSecond: number;
  servedPerSecond: number;
  rejectedPerSecond: number;
  /** How long a permit is held. Infinity if none was given back. */
  holdMs: number;
  needed: number;
  suggested: number;
  severity: Finding['severity'];
}

/** The seconds that pass the test, if they are half of the window or its whole end. Otherwise none. */
export function lasting(window: readonly Second[], test: (second: Second) => boolean): Second[] {
  const passed = window.filter(test);
  const lasts = passed.length >= window.length / 2 || window.slice(-LEAST_SECONDS).every(test);
  return lasts && passed.length >= LEAST_SECONDS ? passed : [];
}

export function pressureOn(
  window: readonly Second[],
  limitOf: (second: Second) => LimitSecond,
): Pressure | undefined {
  const seconds = lasting(window, (second) => holdsBack(limitOf(second)));
  if (seconds.length === 0) return undefined;
  const limiters = seconds.map(limitOf);
  const time = sum(seconds, ({ length }) => length);
  const { limit, queued } = limiters.at(-1)!;
  const served = sum(limiters, (limiter) => limiter.served) / time;
  const rejected = sum(limiters, (limiter) => limiter.rejected) / time;
  const change = queued - limiters[0]!.queued;
  const growth = Math.abs(change) <= QUEUE_JITTER ? 0 : change / (time - seconds[0]!.length);
  const unserved = sum(limiters, (limiter) => limiter.lost) / time + growth;
  const arrivals = Math.max(0, served + unserved);
  const demand = mean(limiters, (limiter) => limiter.demand);
  const busy = mean(limiters, (limiter) => Math.min(limiter.demand, limiter.limit));
  const hold = busy / served;
  // A steady queue that loses nobody means that clients wait for their answers: their rate follows the
  // limit, and it is their number that counts.
  const isSteady = Math.abs(unserved) <= STEADY * arrivals && rejected === 0;
  const needed = isSteady || served === 0 ? demand : arrivals * hold;
  return {
    seconds,
    limit,
    queued: demand - busy,
    arrivalsPerSecond: arrivals,
    servedPerSecond: served,
    rejectedPerSecond: rejected,
    holdMs: hold * 1000,
    needed,
    suggested: suggestedFor(needed, limit),
    severity: rejected > 0 ? 'critical' : 'warning',
  };
}

export function suggestedFor(needed: number, limit: number): number {
  return Math.min(Math.ceil(Math.max(needed, limit) * HEADROOM), limit * LARGEST_STEP);
}

/** Refusals by a limit that is mostly unused come from bursts, which call for a queue instead. */
function holdsBack({ demand, limit, rejected }: LimitSecond): boolean {
  return demand > limit * (1 + STEADY) || (rejected > 0 && demand >= limit / 2);
}
