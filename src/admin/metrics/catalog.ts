// Registers metrics whose values are read from shared memory at each scrape.

import {
  Counter,
  Gauge,
  Histogram,
  type MetricObjectWithValues,
  type MetricValueWithName,
  type Registry,
} from 'prom-client';
import { BUCKETS_MS, type HistogramReading } from '../../telemetry/counters.ts';

type Labels = Record<string, string | number>;
export type Sample<Value = number> = readonly [labels: Labels, value: Value];

export class Catalog {
  private readonly registers: Registry[];

  constructor(registry: Registry) {
    this.registers = [registry];
  }

  gauge(name: string, help: string, labelNames: string[], read: () => Sample[]): void {
    const gauge: Gauge = new Gauge({
      name,
      help,
      labelNames,
      registers: this.registers,
      collect(): void {
        gauge.reset();
        for (const [labels, value] of read()) gauge.set(labels, value);
      },
    });
  }

  counter(name: string, help: string, labelNames: string[], read: () => Sample[]): void {
    const counter: Counter = new Counter({
      name,
      help,
      labelNames,
      registers: this.registers,
      collect(): void {
        counter.reset();
        for (const [labels, value] of read()) counter.inc(labels, value);
      },
    });
  }

  /** prom-client can only observe values one by one, so its `get` is given the pollers' buckets instead. */
  histogram(name: string, help: string, labelNames: string[], read: () => Sample<HistogramReading>[]): void {
    const histogram = new Histogram({ name, help, labelNames, registers: [] });
    const describe = histogram.get.bind(histogram);
    const metric = {
      name,
      get: async (): Promise<MetricObjectWithValues<MetricValueWithName<string>>> => ({
        ...(await describe()),
        values: read().flatMap((sample) => histogramValues(name, sample)),
      }),
    };
    for (const registry of this.registers) registry.registerMetric(metric as unknown as Histogram);
  }
}

function histogramValues(
  name: string,
  [labels, { counts, sumMs }]: Sample<HistogramReading>,
): MetricValueWithName<string>[] {
  let cumulative = 0;
  const buckets = counts.map((count, bucket) => {
    cumulative += count;
    const le = bucket < BUCKETS_MS.length ? BUCKETS_MS[bucket]! / 1000 : '+Inf';
    return { metricName: `${name}_bucket`, labels: { ...labels, le }, value: cumulative };
  });
  return [
    ...buckets,
    { metricName: `${name}_sum`, labels, value: sumMs / 1000 },
    { metricName: `${name}_count`, labels, value: cumulative },
  ];
}
