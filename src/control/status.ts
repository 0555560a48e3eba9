// The gateway's live figures, read from shared memory without asking a poller.

import { ExecutorRow, total } from '../telemetry/counters.ts';
import type { Lifecycle, State } from './lifecycle.ts';
import { mapValues } from './records.ts';

export interface Status {
  state: State;
  executor: {
    busy: number;
    maxThreads: number;
    queued: number;
    maxQueueSize: number;
    streams: number;
    saturation: number;
  };
  connectors: Record<
    string,
    { connections: number; maxConnections: number; acceptQueue: number; acceptCount: number; paused: boolean }
  >;
}

export function statusOf({ state, config, shared, paused }: Lifecycle): Status {
  const { busy, queued } = shared.executor.ledger.read();
  const { maxThreads, maxQueueSize } = config.executor;
  const streams = total(shared.executor.rows, ExecutorRow.streams);
  const saturation = maxThreads === -1 ? 0 : (busy + queued) / maxThreads;
  return {
    state,
    executor: { busy, maxThreads, queued, maxQueueSize, streams, saturation },
    connectors: mapValues(config.connectors, ({ maxConnections, acceptCount }, name) => {
      const reading = shared.connectors[name]!.read();
      return {
        connections: reading.busy,
        maxConnections,
        acceptQueue: reading.queued,
        acceptCount,
        paused: paused.has(name),
      };
    }),
  };
}
