// Turns the totals in shared memory into what has happened since they were last read.

import type { Limit } from '../../control-plane/overload/overload-manager.ts';
import { mapValues } from '../../core/config/key-paths.ts';
import type { HistogramReading, Row } from '../../core/counters.ts';
import { PollerRow, readHistogram, total, UpstreamRow } from '../../core/counters.ts';
import type { Semaphore } from '../../core/limits/semaphore.ts';
import type { LimitSecond, Traffic, UpstreamSecond } from './second.ts';
import { sum } from './second.ts';

/** Each call covers the time since the one before, whose `length` it is told in seconds. */
export type Meter<Reading> = (length: number) => Reading;

/** Gives how far each total has grown. The first call covers all that was counted before there was a meter. */
function growthOf<Key extends string>(): (totals: Record<Key, number>) => Record<Key, number> {
  let latest: Record<string, number> = {};
  return (totals) => {
    const before = latest;
    latest = totals;
    return mapValues<number, number>(totals, (figure, key) => figure - (before[key] ?? 0)) as Record<
      Key,
      number
    >;
  };
}

export function limitMeter(semaphore: Semaphore): Meter<LimitSecond> {
  const growth = growthOf<'demand' | 'served' | 'lost' | 'rejected'>();
  return (length) => {
    const { limit, queued, demandSeconds, served, lost, rejected } = semaphore.read();
    const grown = growth({
      demand: demandSeconds,
      served,
      lost,
      rejected: sum(Object.values(rejected), Number),
    });
    return { ...grown, demand: grown.demand / length, limit, queued };
  };
}

/** Gives nothing for a second in which the upstream was not used, and finds that out cheaply. */
export function upstreamMeter({ semaphore, rows }: Limit): Meter<UpstreamSecond | undefined> {
  const readLimit = limitMeter(semaphore);
  const growth = growthOf<'answers' | 'latencySumMs' | 'overloads'>();
  let ended = 0;
  let running = 0;
  return (length) => {
    if (semaphore.isIdle && semaphore.ended === ended) return undefined;
    const runningBefore = running;
    ended = semaphore.ended;
    running = total(rows, UpstreamRow.running);
    const grown = growth({
      answers: total(rows, UpstreamRow.samples),
      latencySumMs: total(rows, UpstreamRow.latencySum),
      overloads: total(rows, UpstreamRow.overloads),
    });
    return { ...readLimit(length), ...grown, running: [runningBefore, running] };
  };
}

export function histogramMeter(rows: readonly Row[], histogram: number): Meter<HistogramReading> {
  let latest: HistogramReading = { counts: [], sumMs: 0 };
  return () => {
    const before = latest;
    latest = readHistogram(rows, histogram);
    return {
      counts: latest.counts.map((count, bucket) => count - (before.counts[bucket] ?? 0)),
      sumMs: latest.sumMs - before.sumMs,
    };
  };
}

/** Of the pollers' own rows, which count all routes together. */
export function trafficMeter(rows: readonly Row[]): Meter<Traffic> {
  const latency = histogramMeter(rows, PollerRow.servedDuration);
  const growth = growthOf<'requests' | 'errors'>();
  return (length) => ({
    ...growth({ requests: total(rows, PollerRow.requests), errors: total(rows, PollerRow.errors) }),
    latency: latency(length),
  });
}
