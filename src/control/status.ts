// The gateway's live figures, read from shared memory without asking a poller. -1 means no limit.

import { hostname } from 'node:os';
import type { LedgerReading } from '../admission/ledger.ts';
import { mapValues } from '../config/records.ts';
import type { UpstreamConfig } from '../config/schema.ts';
import type { Roster } from '../discovery/roster.ts';
import type { Books } from '../overload/governor.ts';
import { ExecutorRow, total, UpstreamRow } from '../telemetry/counters.ts';
import type { Lifecycle, State } from './lifecycle.ts';
import { VERSION } from './version.ts';

type Rejected = LedgerReading['rejected'];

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
}

export function statusOf(lifecycle: Lifecycle): Status {
  const { state, config, shared, paused, pollers } = lifecycle;
  return {
    state,
    replica: hostname(),
    version: VERSION,
    uptimeSeconds: Math.floor(process.uptime()),
    executor: executorStatus(lifecycle),
    connectors: mapValues(config.connectors, ({ maxConnections, acceptCount }, name) => {
      const { busy, queued, rejected } = shared.connectors[name]!.read();
      return {
        connections: busy,
        maxConnections,
        acceptQueue: queued,
        acceptCount,
        paused: paused.has(name),
        rejected,
      };
    }),
    upstreams: mapValues(config.upstreams, (upstream, name) =>
      upstreamStatus(
        { ...upstream, adaptive: upstream.adaptive ?? config.executor.adaptive },
        shared.upstreams[name]!,
        lifecycle.discovery.rosters.get(name)!,
      ),
    ),
    pollers: pollers.threads.map(({ utilization, isStuck }) => ({ utilization, stuck: isStuck })),
  };
}

function executorStatus({ config, shared }: Lifecycle): ExecutorStatus {
  const { busy, queued, rejected } = shared.executor.ledger.read();
  const { maxThreads, maxQueueSize } = config.executor;
  const streams = total(shared.executor.rows, ExecutorRow.streams);
  const saturation = maxThreads === -1 ? 0 : (busy + queued) / maxThreads;
  return {
    busy,
    maxThreads,
    queued,
    maxQueueSize,
    streams,
    saturation,
    standingQueue: shared.executor.ledger.isStanding,
    rejected,
  };
}

function upstreamStatus(
  config: UpstreamConfig,
  { ledger, rows }: Books,
  { members, withoutAddress }: Roster,
): UpstreamStatus {
  const { limit, queued, demandSeconds, rejected } = ledger.read();
  return {
    inFlight: total(rows, UpstreamRow.inFlight),
    limit: limit === Infinity ? -1 : limit,
    adaptive: config.adaptive === true,
    standingQueue: ledger.isStanding,
    queued,
    maxQueueSize: config.maxQueueSize,
    connections: total(rows, UpstreamRow.connections),
    retries: total(rows, UpstreamRow.retries),
    demandSeconds,
    rejected,
    targets: [
      ...[...members.values()].map(({ endpoint: { origin, address, weight }, isHealthy, ejectedUntil }) => ({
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
