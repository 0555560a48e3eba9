// What a metric is: a description, and a way to read its samples at each scrape.

import type { ControlPlane } from '../../../control-plane/control-plane.ts';
import type { Status } from '../../../control-plane/status.ts';
import type { HistogramReading } from '../../../core/counters.ts';
import type { Rejection } from '../../../core/limits/semaphore.ts';

/** What one scrape reads from. The status is taken once, so that its figures agree with each other. */
export interface Scrape {
  control: ControlPlane;
  status: Status;
}

/** The labels' values are in the order of the metric's `labels`. None may come from a request. */
export type Sample<Value = number> = readonly [labels: readonly string[], value: Value];

interface Family<Type, Value> {
  type: Type;
  name: string;
  help: string;
  labels?: readonly string[];
  read(scrape: Scrape): Iterable<Sample<Value>>;
}

interface Histogram extends Family<'histogram', HistogramReading> {
  boundsMs: readonly number[];
}

export type Metric = Family<'gauge' | 'counter', number> | Histogram;

/** By Prometheus's convention, the counters are the metrics whose names end in `_total`. */
export function typeByName(name: string): 'gauge' | 'counter' {
  return name.endsWith('_total') ? 'counter' : 'gauge';
}

/** A metric with one sample and no labels. */
export function single(name: string, help: string, read: (scrape: Scrape) => number): Metric {
  return { type: typeByName(name), name, help, read: (scrape) => [[[], read(scrape)]] };
}

/** A sample for each reason, at zero too. `queue` is what the reasons call the queue. */
export function rejections(labels: string[], queue: string, rejected: Record<Rejection, number>): Sample[] {
  return Object.entries(rejected).map(([rejection, count]) => [
    [...labels, rejection === 'shutdown' ? rejection : `${queue}_${rejection}`],
    count,
  ]);
}

/** So that use divided by an absent limit is 0, not negative. */
export function unlimitedAsInfinity(value: number): number {
  return value === -1 ? Infinity : value;
}
