// What the gateway did in one second, which is what both the history and the advice are made from.

import type { HistogramReading } from '../telemetry/counters.ts';

/** One limit with its queue: a connector, the executor or an upstream. */
export interface GateSecond {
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

export interface UpstreamSecond extends GateSecond {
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
  executor: GateSecond;
  connectors: Record<string, GateSecond>;
  upstreams: Record<string, UpstreamSecond>;
}
