// Writes metrics in Prometheus's text format. prom-client cannot take a histogram's buckets from shared
// memory, and it builds several objects for every line, of which each route has about twenty.

import { setImmediate as nextTurn } from 'node:timers/promises';
import { BUCKETS_MS, type HistogramReading } from '../../telemetry/counters.ts';
import type { Metric, Scrape } from './metric.ts';

const BOUNDS: readonly string[] = [...BUCKETS_MS.map((bound) => bound / 1000), '+Inf'].map(
  (bound) => `le="${bound}"} `,
);

/** Samples written between two turns of the event loop, so that a long page holds up no probe or tuning. */
const SLICE = 200;

export async function expose(metric: Metric, scrape: Scrape): Promise<string> {
  const { name, help, type, labels: names = [] } = metric;
  let text = `# HELP ${name} ${help}\n# TYPE ${name} ${type}\n`;
  let written = 0;
  for (const [labels, value] of metric.read(scrape)) {
    const pairs = names.map((label, index) => `${label}="${escapeValue(labels[index]!)}"`).join(',');
    text += typeof value === 'number' ? line(name, pairs, value) : histogram(name, pairs, value);
    if (++written % SLICE === 0) await nextTurn();
  }
  return text;
}

function histogram(name: string, pairs: string, { counts, sumMs }: HistogramReading): string {
  const bucket = `${name}_bucket{${pairs && `${pairs},`}`;
  let cumulative = 0;
  const buckets = counts.map((count, index) => {
    cumulative += count;
    return `${bucket}${BOUNDS[index]}${cumulative}\n`;
  });
  return (
    buckets.join('') + line(`${name}_sum`, pairs, sumMs / 1000) + line(`${name}_count`, pairs, cumulative)
  );
}

function line(name: string, pairs: string, value: number): string {
  return `${name}${pairs && `{${pairs}}`} ${value === Infinity ? '+Inf' : value}\n`;
}

function escapeValue(value: string): string {
  return value.replace(/["\\\n]/g, (character) => (character === '\n' ? '\\n' : `\\${character}`));
}
