// Hands a metric's samples to prom-client to be written. Its own metric classes take observations one
// by one, so the registry is given collectors that report what the pollers have already added up.

import { type Metric as Collector, type MetricValueWithName, Registry } from 'prom-client';
import { BUCKETS_MS, type HistogramReading } from '../../telemetry/counters.ts';
import type { Metric, Scrape } from './metric.ts';

type Value = MetricValueWithName<string>;

const BOUNDS: readonly (number | string)[] = [...BUCKETS_MS.map((bound) => bound / 1000), '+Inf'];

export function expose(metric: Metric, scrape: Scrape): Promise<string> {
  const { name, help, type, labels: names = [] } = metric;
  const values = [...metric.read(scrape)].flatMap(([labelValues, value]): Value[] => {
    const labels = Object.fromEntries(names.map((label, index) => [label, labelValues[index]]));
    return typeof value === 'number' ? [{ labels, value }] : histogramValues(name, labels, value);
  });
  const registry = new Registry();
  registry.registerMetric({ name, get: () => ({ name, help, type, values }) } as unknown as Collector);
  return registry.metrics();
}

function histogramValues(
  name: string,
  labels: Value['labels'],
  { counts, sumMs }: HistogramReading,
): Value[] {
  const metricName = `${name}_bucket`;
  let cumulative = 0;
  const buckets = counts.map((count, bucket) => {
    cumulative += count;
    return { metricName, labels: { ...labels, le: BOUNDS[bucket] }, value: cumulative };
  });
  return [
    ...buckets,
    { metricName: `${name}_sum`, labels, value: sumMs / 1000 },
    { metricName: `${name}_count`, labels, value: cumulative },
  ];
}
