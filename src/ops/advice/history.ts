// The recorded seconds as the rates and latencies that a chart shows.

import { now } from '../../core/clock.ts';
import { BUCKETS_MS, type HistogramReading } from '../../core/counters.ts';
import { INTERVAL_MS } from './recorder.ts';
import type { LimitSecond, Second } from './second.ts';
import { round, sum } from './second.ts';

export interface Sample {
  /** When its second ended, in milliseconds since the epoch. */
  at: number;
  requestsPerSecond: number;
  errorsPerSecond: number;
  /** Of the requests that were served, so null in a second that had only refusals. */
  latencyMs: { mean: number; p50: number; p99: number } | null;
  queueWaitMs: number;
  saturation: number;
  rejectedPerSecond: { acceptQueue: number; executor: number; upstreams: number };
}

export interface History {
  now: number;
  intervalMs: number;
  samples: Sample[];
}

const TOLERATED_DRIFT_MS = 500;
let clockOffset = 0;

export function historyOf(seconds: readonly Second[], since: number = 0): History {
  followWallClock();
  const samples = seconds.filter(({ endedAt }) => dateOf(endedAt) > since).map(sampleOf);
  return { now: dateNow(), intervalMs: INTERVAL_MS, samples };
}

/** A bucket's upper bound and its count. */
type Bucket = [boundMs: number, count: number];

/** With the buckets of each second's latency that are not empty, from which a fleet's percentiles are made. */
export function detailedHistoryOf(seconds: readonly Second[]): {
  now: number;
  samples: (Sample & { latencyBuckets: Bucket[] })[];
} {
  followWallClock();
  const samples = seconds.map((second) => ({
    ...sampleOf(second),
    latencyBuckets: second.latency.counts.flatMap((count, bucket): Bucket[] =>
      count > 0 ? [[BUCKETS_MS[bucket] ?? Number.MAX_SAFE_INTEGER, count]] : [],
    ),
  }));
  return { now: dateNow(), samples };
}

export function histogramOf(buckets: readonly Bucket[], sumMs: number): HistogramReading {
  const counts = new Array<number>(BUCKETS_MS.length + 1).fill(0);
  for (const [bound, count] of buckets) {
    const bucket = BUCKETS_MS.findIndex((upper) => bound <= upper);
    counts[bucket === -1 ? BUCKETS_MS.length : bucket]! += count;
  }
  return { counts, sumMs };
}

export function latencyOf(latency: HistogramReading): Sample['latencyMs'] {
  if (!latency.counts.some(Boolean)) return null;
  return { mean: meanOf(latency), p50: quantile(latency, 0.5), p99: quantile(latency, 0.99) };
}

/** The present, on the clock of the samples. */
export function dateNow(): number {
  followWallClock();
  return dateOf(now());
}

/** A sample keeps its time from call to call. If the wall clock is set, all move together and stay in order. */
function followWallClock(): void {
  const offset = Date.now() - now();
  if (Math.abs(offset - clockOffset) > TOLERATED_DRIFT_MS) clockOffset = offset;
}

function dateOf(time: number): number {
  return Math.round(time + clockOffset);
}

function sampleOf(second: Second): Sample {
  const { length, latency, executor } = second;
  const refusals = (limiters: LimitSecond[]): number =>
    round(sum(limiters, ({ rejected }) => rejected) / length);
  return {
    at: dateOf(second.endedAt),
    requestsPerSecond: round(second.requests / length),
    errorsPerSecond: round(second.errors / length),
    latencyMs: latencyOf(latency),
    queueWaitMs: meanOf(second.queueWait),
    saturation: round(executor.demand / executor.limit),
    rejectedPerSecond: {
      acceptQueue: refusals(Object.values(second.connectors)),
      executor: refusals([executor]),
      upstreams: refusals(Object.values(second.upstreams)),
    },
  };
}

function meanOf({ counts, sumMs }: HistogramReading): number {
  return round(sumMs / (sum(counts, Number) || 1));
}

/** Interpolated within its bucket. Beyond the last bound it is that bound. */
function quantile({ counts }: HistogramReading, share: number): number {
  let rank = share * sum(counts, Number);
  for (const [bucket, upper] of BUCKETS_MS.entries()) {
    const [count, lower] = [counts[bucket]!, BUCKETS_MS[bucket - 1] ?? 0];
    if (rank <= count) return round(lower + ((upper - lower) * rank) / count);
    rank -= count;
  }
  return BUCKETS_MS.at(-1)!;
}
