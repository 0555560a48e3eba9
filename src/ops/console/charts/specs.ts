// What each chart shows.

import type { Sample } from '../data/types.ts';
import { figure, percent, span } from '../format.ts';

export interface ChartSpec {
  title: string;
  format(amount: number): string;
  /** The axis reaches at least this far, so that noise looks like noise. */
  leastTop: number;
  /** `colour` names a CSS variable, and the class that paints the legend with it. */
  series: {
    label: string;
    colour: 'flow' | 'second' | 'warn' | 'bad';
    isArea?: boolean;
    of(sample: Sample): number | null;
  }[];
}

const perSecond = (amount: number): string => `${figure(amount)}/s`;

export const CHARTS: ChartSpec[] = [
  {
    title: 'Throughput',
    format: perSecond,
    leastTop: 10,
    series: [
      { label: 'requests', colour: 'flow', isArea: true, of: (sample) => sample.requestsPerSecond },
      { label: 'errors', colour: 'bad', of: (sample) => sample.errorsPerSecond },
    ],
  },
  {
    title: 'Served latency',
    format: span,
    leastTop: 10,
    series: [
      { label: 'p50', colour: 'flow', isArea: true, of: (sample) => sample.latencyMs?.p50 ?? null },
      { label: 'p99', colour: 'second', of: (sample) => sample.latencyMs?.p99 ?? null },
      { label: 'wait', colour: 'warn', of: (sample) => sample.queueWaitMs },
    ],
  },
  {
    title: 'Saturation',
    format: percent,
    leastTop: 1,
    series: [
      {
        label: 'busy and queued, of threads',
        colour: 'flow',
        isArea: true,
        of: (sample) => sample.saturation,
      },
    ],
  },
  {
    title: 'Rejections',
    format: perSecond,
    leastTop: 10,
    series: [
      { label: 'accept', colour: 'warn', of: (sample) => sample.rejectedPerSecond.acceptQueue },
      { label: 'queue', colour: 'bad', isArea: true, of: (sample) => sample.rejectedPerSecond.executor },
      { label: 'upstream', colour: 'second', of: (sample) => sample.rejectedPerSecond.upstreams },
    ],
  },
];
