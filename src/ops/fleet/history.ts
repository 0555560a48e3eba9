// Merges the replicas' seconds into the fleet's. Their clocks need not agree, since a sample is placed by its age.

import { histogramOf, latencyOf, type Sample } from '../advice/history.ts';
import { INTERVAL_MS } from '../advice/recorder.ts';
import { round, sum } from '../advice/second.ts';
import type { Report, ReportedSample } from './report.ts';

/** A replica's sample stands for it until its next, which a late timer may delay. */
const LONGEST_GAP = 1.5 * INTERVAL_MS;

export interface Series {
  /** On this replica's clock, oldest first. */
  samples: ReportedSample[];
  maxThreads: number;
}

type Weighted = ReportedSample & Pick<Series, 'maxThreads'>;

/** `receivedAt` is on this replica's clock. */
export function seriesOf({ history, status }: Report, receivedAt: number): Series {
  const offset = receivedAt - history.now;
  return {
    samples: history.samples.map((sample) => ({ ...sample, at: sample.at + offset })),
    maxThreads: status.executor.maxThreads,
  };
}

/** A sample for each of `times`, from every replica's latest second at that time. */
export function mergeSeries(times: readonly number[], all: readonly Series[]): Sample[] {
  return times.map((at) =>
    merge(
      at,
      all.flatMap(({ samples, maxThreads }) => {
        const sample = samples.findLast((one) => one.at <= at);
        return sample && sample.at > at - LONGEST_GAP ? [{ ...sample, maxThreads }] : [];
      }),
    ),
  );
}

function merge(at: number, samples: readonly Weighted[]): Sample {
  const total = (figureOf: (sample: Weighted) => number): number => round(sum(samples, figureOf));
  const meanBy = (weightOf: (sample: Weighted) => number, figureOf: (sample: Weighted) => number): number =>
    round(sum(samples, (sample) => weightOf(sample) * figureOf(sample)) / (sum(samples, weightOf) || 1));
  const isUnlimited = samples.some(({ maxThreads }) => maxThreads === -1);
  const buckets = samples.flatMap(({ latencyBuckets = [] }) => latencyBuckets);
  const sumMs = sum(
    samples,
    ({ latencyBuckets = [], latencyMs }) =>
      sum(latencyBuckets, ([, count]) => count) * (latencyMs?.mean ?? 0),
  );
  return {
    at,
    requestsPerSecond: total(({ requestsPerSecond }) => requestsPerSecond),
    errorsPerSecond: total(({ errorsPerSecond }) => errorsPerSecond),
    latencyMs: latencyOf(histogramOf(buckets, sumMs)),
    queueWaitMs: meanBy(admittedIn, ({ queueWaitMs }) => queueWaitMs),
    saturation: meanBy(
      ({ maxThreads }) => (isUnlimited ? 0 : maxThreads),
      ({ saturation }) => saturation,
    ),
    rejectedPerSecond: {
      acceptQueue: total(({ rejectedPerSecond }) => rejectedPerSecond.acceptQueue),
      executor: total(({ rejectedPerSecond }) => rejectedPerSecond.executor),
      upstreams: total(({ rejectedPerSecond }) => rejectedPerSecond.upstreams),
    },
  };
}

function admittedIn({ requestsPerSecond, rejectedPerSecond }: ReportedSample): number {
  return Math.max(0, requestsPerSecond - rejectedPerSecond.executor - rejectedPerSecond.upstreams);
}
