// Hands a metric's samples to prom-client to be written. Its own metric classes take observations one
// by one, so the registry is given collectors that report what the pollers have already added up.

import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Metric as Collector, MetricValueWithName } from 'prom-client';
import { collectDefaultMetrics, Registry } from 'prom-client';
import type { HistogramReading } from '../../../core/counters.ts';
import type { Metric, Sample, Scrape } from './metric.ts';

type Value = MetricValueWithName<string>;

/** How many samples are written in one turn, so that thousands of routes hold up no probe or tuning. */
const SLICE = 200;
const HELP_AND_TYPE = /^#.*\n#.*\n/;

export async function expose(metric: Metric, scrape: Scrape): Promise<string> {
  const samples = [...metric.read(scrape)];
  let text = await write(metric, samples.slice(0, SLICE));
  for (let start = SLICE; start < samples.length; start += SLICE) {
    await nextTurn();
    text += (await write(metric, samples.slice(start, start + SLICE))).replace(HELP_AND_TYPE, '');
  }
  return text;
}

function write(metric: Metric, samples: Sample<number | HistogramReading>[]): Promise<string> {
  const { name, help, type, labels: names = [] } = metric;
  const bounds = metric.type === 'histogram' ? [...metric.boundsMs.map(inSeconds), '+Inf'] : [];
  const values = samples.flatMap(([labelValues, value]): Value[] => {
    const labels = Object.fromEntries(names.map((label, index) => [label, labelValues[index]]));
    return typeof value === 'number' ? [{ labels, value }] : histogramValues(name, labels, bounds, value);
  });
  const registry = new Registry();
  registry.registerMetric({ name, get: () => ({ name, help, type, values }) } as unknown as Collector);
  return registry.metrics();
}

/** Plain division would make 0.0021000000000000003 of 2.1. */
function inSeconds(milliseconds: number): string {
  return String(Number(`${milliseconds}e-3`));
}

function histogramValues(
  name: string,
  labels: Value['labels'],
  bounds: readonly string[],
  { counts, sumMs }: HistogramReading,
): Value[] {
  const metricName = `${name}_bucket`;
  let cumulative = 0;
  const buckets = counts.map((count, bucket) => {
    cumulative += count;
    return { metricName, labels: { ...labels, le: bounds[bucket] }, value: cumulative };
  });
  return [
    ...buckets,
    { metricName: `${name}_sum`, labels, value: sumMs / 1000 },
    { metricName: `${name}_count`, labels, value: cumulative },
  ];
}

// The standard `process_*` metrics: CPU, memory, file descriptors and start time.

/** prom-client samples the event loop whether or not that is served, so it is told to do so rarely. */
const RARELY = 3_600_000;

let registry: Registry | undefined;

/** One set for every gateway in the process, since prom-client's collectors cannot be stopped. */
export function exposeProcess(): Promise<string> {
  registry ??= createProcessRegistry();
  return registry.metrics();
}

/** The `nodejs_*` metrics are left out: they see only the main thread, and promtool rejects some of their names. */
function createProcessRegistry(): Registry {
  const register = new Registry();
  collectDefaultMetrics({ register, eventLoopMonitoringPrecision: RARELY });
  for (const { name } of register.getMetricsAsArray()) {
    if (!name.startsWith('process_')) register.removeSingleMetric(name);
  }
  return register;
}
