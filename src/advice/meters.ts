// Turns the totals in shared memory into what has happened since they were last read.

import type { Ledger, LedgerReading } from '../admission/ledger.ts';
import type { Books } from '../overload/governor.ts';
import {
  type HistogramReading,
  OTHER_CODE,
  RouteRow,
  type Row,
  readCodes,
  readHistogram,
  total,
  UpstreamRow,
} from '../telemetry/counters.ts';
import { sum } from './figures.ts';
import type { GateSecond, Traffic, UpstreamSecond } from './second.ts';

/** Each call covers the time since the one before, whose `length` it is told in seconds. */
export type Meter<Reading> = (length: number) => Reading;

/** The first call covers all that has been counted, as a reload's new upstream is at work before it has a meter. */
function meter<Totals, Reading>(
  read: () => Totals,
  between: (before: Totals, after: Totals, length: number) => Reading,
): Meter<Reading> {
  let latest = zeroed(read());
  return (length) => {
    const before = latest;
    latest = read();
    return between(before, latest, length);
  };
}

function zeroed<Totals>(totals: Totals): Totals {
  return JSON.parse(JSON.stringify(totals, (_, value) => (typeof value === 'number' ? 0 : value)));
}

export function gateMeter(ledger: Ledger): Meter<GateSecond> {
  const refusals = ({ rejected }: LedgerReading): number => sum(Object.values(rejected), Number);
  return meter(
    () => ledger.read(),
    (before, after, length) => ({
      limit: after.limit,
      demand: (after.demandSeconds - before.demandSeconds) / length,
      queued: after.queued,
      served: after.served - before.served,
      lost: after.lost - before.lost,
      rejected: refusals(after) - refusals(before),
    }),
  );
}

export function upstreamMeter({ ledger, rows }: Books): Meter<UpstreamSecond> {
  const gate = gateMeter(ledger);
  return meter(
    () => ({
      running: total(rows, UpstreamRow.running),
      answers: total(rows, UpstreamRow.samples),
      latencySum: total(rows, UpstreamRow.latencySum),
      overloads: total(rows, UpstreamRow.overloads),
    }),
    (before, after, length) => ({
      ...gate(length),
      running: [before.running, after.running],
      answers: after.answers - before.answers,
      latencySumMs: after.latencySum - before.latencySum,
      overloads: after.overloads - before.overloads,
    }),
  );
}

export function histogramMeter(rows: readonly Row[], histogram: number): Meter<HistogramReading> {
  return meter(() => readHistogram(rows, histogram), histogramBetween);
}

/** All routes together, so that what is kept does not grow with their number. A reload may change `rowsNow`. */
export function trafficMeter(rowsNow: () => Row[]): Meter<Traffic> {
  let rows: Row[] = [];
  let latest = trafficIn(rows);
  return () => {
    const before = latest;
    const present = rowsNow();
    // A new route has counted from zero. A removed one is read a last time, and takes its totals along.
    const all = [...new Set([...rows, ...present])];
    const after = trafficIn(all);
    latest = all.length === present.length ? after : trafficIn(present);
    rows = present;
    return {
      requests: after.requests - before.requests,
      errors: after.errors - before.errors,
      latency: histogramBetween(before.latency, after.latency),
    };
  };
}

function trafficIn(rows: readonly Row[]): Traffic {
  const codes = [...readCodes(rows)];
  return {
    requests: sum(codes, ([, count]) => count),
    errors:
      sum(codes, ([code, count]) => (code >= 500 && code !== OTHER_CODE ? count : 0)) +
      total(rows, RouteRow.hiddenErrors),
    latency: readHistogram(rows, RouteRow.servedDuration),
  };
}

function histogramBetween(before: HistogramReading, after: HistogramReading): HistogramReading {
  return {
    counts: after.counts.map((count, bucket) => count - before.counts[bucket]!),
    sumMs: after.sumMs - before.sumMs,
  };
}
