// What the gateway did in one second, which both the history and the advice are made from, and sums over such seconds.

import type { HistogramReading } from '../../core/counters.ts';

/** One limit with its queue: a connector, the executor or an upstream. */
export interface LimitSecond {
  limit: number;
  /** The mean of busy + queued. */
  demand: number;
  /** As the second ended. */
  queued: number;
  served: number;
  /** Refused, or gone before their turn. */
  lost: number;
  rejected: number;
}

export interface UpstreamSecond extends LimitSecond {
  /** Requests at the upstream itself, as the second began and as it ended. */
  running: [number, number];
  answers: number;
  latencySumMs: number;
  /** Answered with 429, 503 or 504, or timed out. */
  overloads: number;
}

export interface Traffic {
  requests: number;
  /** Responses with a 5xx, and gRPC calls that ended in a server error. */
  errors: number;
  /** Of the requests that were served. */
  latency: HistogramReading;
}

export interface Second extends Traffic {
  /** On the monotonic clock. */
  endedAt: number;
  /** In seconds. A timer is never exact. */
  length: number;
  queueWait: HistogramReading;
  streams: number;
  utilization: number;
  executor: LimitSecond;
  connectors: Record<string, LimitSecond>;
  /** Only those that were in use. */
  upstreams: Record<string, UpstreamSecond>;
}

const UNUSED: UpstreamSecond = {
  limit: Infinity,
  demand: 0,
  queued: 0,
  served: 0,
  lost: 0,
  rejected: 0,
  running: [0, 0],
  answers: 0,
  latencySumMs: 0,
  overloads: 0,
};

export function upstreamIn({ upstreams }: Second, name: string): UpstreamSecond {
  return upstreams[name] ?? UNUSED;
}

// Small sums over measurements.

export function sum<Item>(items: readonly Item[], figureOf: (item: Item) => number): number {
  return items.reduce((total, item) => total + figureOf(item), 0);
}

/** 0 for no items. */
export function mean<Item>(items: readonly Item[], figureOf: (item: Item) => number): number {
  return sum(items, figureOf) / (items.length || 1);
}

/** To three significant digits, and never coarser than a whole number. */
export function round(figure: number): number {
  return figure >= 100 ? Math.round(figure) : Number(figure.toPrecision(3));
}

export function percent(share: number): string {
  return `${Math.round(share * 100)}%`;
}
