// The gateway's live figures, read from shared memory without asking a poller. -1 means no limit.

import { createRequire } from 'node:module';
import { hostname } from 'node:os';
import { mapValues } from '../core/config/key-paths.ts';
import type { UpstreamConfig } from '../core/config/schema.ts';
import { ExecutorRow, total, UpstreamRow } from '../core/counters.ts';
import type { SemaphoreReading } from '../core/limits/semaphore.ts';
import type { ControlPlane } from './control-plane.ts';
import type { EndpointSet } from './discovery/endpoint-set.ts';
import type { State } from './lifecycle.ts';
import type { Limit } from './overload/overload-manager.ts';
import type { FileStatus } from './sources/file/file-source.ts';
import type { OverrideStore, Scope } from './sources/overrides/store.ts';

export const VERSION: string = createRequire(import.meta.url)('../../package.json').version;

type Rejected = SemaphoreReading['rejected'];

export interface ExecutorStatus {
  busy: number;
  maxThreads: number;
  queued: number;
  maxQueueSize: number;
  streams: number;
  saturation: number;
  standingQueue: boolean;
  rejected: Rejected;
}

export interface ConnectorStatus {
  connections: number;
  maxConnections: number;
  acceptQueue: number;
  acceptCount: number;
  paused: boolean;
  rejected: Rejected;
}

export interface TargetStatus {
  url: string;
  /** Its name, while that has no address or is loopback in both families. */
  address: string;
  weight: number;
  healthy: boolean;
  ejected: boolean;
}

export interface UpstreamStatus {
  inFlight: number;
  /** The adaptive limit if there is one, otherwise maxConcurrency. */
  limit: number;
  adaptive: boolean;
  /** Its queue has stopped emptying, and serves the newest first. */
  standingQueue: boolean;
  queued: number;
  maxQueueSize: number;
  connections: number;
  retries: number;
  demandSeconds: number;
  rejected: Rejected;
  targets: TargetStatus[];
}

export interface Status {
  state: State;
  replica: string;
  version: string;
  uptimeSeconds: number;
  executor: ExecutorStatus;
  connectors: Record<string, ConnectorStatus>;
  upstreams: Record<string, UpstreamStatus>;
  pollers: { utilization: number; stuck: boolean }[];
  config: FileStatus;
  overrides: {
    count: number;
    dormant: string[];
    store: OverrideStore['kind'];
    scope: Scope;
    /** The keys in which this replica departs from its fleet. */
    local: string[];
    error?: string;
  };
}

export function statusOf(control: ControlPlane): Status {
  const { lifecycle, config, memory, discovery, pollers, file } = control;
  return {
    state: lifecycle.state,
    replica: hostname(),
    version: VERSION,
    uptimeSeconds: Math.floor(process.uptime()),
    executor: executorStatus(control),
    connectors: mapValues(config.connectors, ({ maxConnections, acceptCount }, name) => {
      const { busy, queued, rejected } = memory.connectors.get(name)!.read();
      return {
        connections: busy,
        maxConnections,
        acceptQueue: queued,
        acceptCount,
        paused: memory.paused.has(name),
        rejected,
      };
    }),
    upstreams: mapValues(config.upstreams, (upstream, name) =>
      upstreamStatus(
        { ...upstream, adaptive: upstream.adaptive ?? config.executor.adaptive },
        memory.upstreams.get(name)!,
        discovery.upstreams.get(name)!,
      ),
    ),
    pollers: pollers.threads.map(({ utilization, isStuck }) => ({ utilization, stuck: isStuck })),
    config: file.status,
    overrides: overridesStatus(control),
  };
}

function overridesStatus({ model, overrides: { store, scope } }: ControlPlane): Status['overrides'] {
  return {
    count: Object.keys({ ...model.overrides, ...model.local }).length,
    dormant: [...model.dormant.keys()],
    store: store.kind,
    scope,
    local: Object.keys(model.local),
    error: store.error,
  };
}

function executorStatus({ config, memory }: ControlPlane): ExecutorStatus {
  const { busy, queued, rejected } = memory.executor.semaphore.read();
  const { maxThreads, maxQueueSize } = config.executor;
  const streams = total(memory.executor.rows, ExecutorRow.streams);
  const saturation = maxThreads === -1 ? 0 : (busy + queued) / maxThreads;
  return {
    busy,
    maxThreads,
    queued,
    maxQueueSize,
    streams,
    saturation,
    standingQueue: memory.executor.semaphore.isStanding,
    rejected,
  };
}

function upstreamStatus(
  config: UpstreamConfig,
  { semaphore, rows }: Limit,
  { health, withoutAddress }: EndpointSet,
): UpstreamStatus {
  const { limit, queued, demandSeconds, rejected } = semaphore.read();
  return {
    inFlight: total(rows, UpstreamRow.inFlight),
    limit: limit === Infinity ? -1 : limit,
    adaptive: config.adaptive === true,
    standingQueue: semaphore.isStanding,
    queued,
    maxQueueSize: config.maxQueueSize,
    connections: total(rows, UpstreamRow.connections),
    retries: total(rows, UpstreamRow.retries),
    demandSeconds,
    rejected,
    targets: [
      ...[...health.values()].map(({ endpoint: { origin, address, weight }, isHealthy, ejectedUntil }) => ({
        url: origin,
        address,
        weight,
        healthy: isHealthy,
        ejected: ejectedUntil !== undefined,
      })),
      ...withoutAddress.map(({ origin, address, weight }) => ({
        url: origin,
        address,
        weight,
        healthy: false,
        ejected: false,
      })),
    ],
  };
}
