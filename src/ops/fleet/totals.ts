// Adds up the replicas' figures, one replica at a time, so that no replica's upstreams need to be kept.

import type { Status } from '../../control-plane/status.ts';
import type { Report } from './report.ts';

export type Figures = Pick<Status, 'executor' | 'connectors' | 'upstreams'>;

type ExecutorStatus = Status['executor'];
type ConnectorStatus = Status['connectors'][string];
type UpstreamStatus = Status['upstreams'][string];
type TargetStatus = UpstreamStatus['targets'][number];
type Rejected = ExecutorStatus['rejected'];
type ReportedUpstream = Report['status']['upstreams'][string];

interface UpstreamTotal extends Omit<UpstreamStatus, 'targets'> {
  /** The limits of replicas of an earlier release, which take no share and so come on top of the fleet's. */
  unsharedLimit: number;
  targets: Map<string, TargetStatus>;
}

export class Totals {
  private executor: ExecutorStatus | undefined = undefined;
  private readonly connectors = new Map<string, ConnectorStatus>();
  private readonly upstreams = new Map<string, UpstreamTotal>();

  add({ executor, connectors, upstreams }: Report['status']): void {
    this.executor = this.executor ? addExecutors(this.executor, executor) : executor;
    for (const [name, connector] of Object.entries(connectors)) {
      const known = this.connectors.get(name);
      this.connectors.set(name, known ? addConnectors(known, connector) : connector);
    }
    for (const [name, upstream] of Object.entries(upstreams)) {
      if (!this.upstreams.has(name)) this.upstreams.set(name, emptyUpstream());
      addUpstream(this.upstreams.get(name)!, upstream);
    }
  }

  /** After at least one replica has been added. */
  read(): Figures {
    return {
      executor: this.executor!,
      connectors: Object.fromEntries(this.connectors),
      upstreams: Object.fromEntries([...this.upstreams].map(([name, total]) => [name, upstreamOf(total)])),
    };
  }
}

/** One replica without a limit leaves the fleet without one. */
export function addLimits(one: number, other: number): number {
  return one === -1 || other === -1 ? -1 : one + other;
}

function lowerLimit(one: number, other: number): number {
  return one === -1 || other === -1 ? Math.max(one, other) : Math.min(one, other);
}

function addRejected(one: Rejected, other: Rejected): Rejected {
  return {
    full: one.full + other.full,
    timeout: one.timeout + other.timeout,
    shutdown: one.shutdown + other.shutdown,
  };
}

function addExecutors(one: ExecutorStatus, other: ExecutorStatus): ExecutorStatus {
  const busy = one.busy + other.busy;
  const queued = one.queued + other.queued;
  const maxThreads = addLimits(one.maxThreads, other.maxThreads);
  return {
    busy,
    maxThreads,
    queued,
    maxQueueSize: addLimits(one.maxQueueSize, other.maxQueueSize),
    streams: one.streams + other.streams,
    saturation: maxThreads > 0 ? (busy + queued) / maxThreads : 0,
    standingQueue: one.standingQueue || other.standingQueue,
    rejected: addRejected(one.rejected, other.rejected),
  };
}

function addConnectors(one: ConnectorStatus, other: ConnectorStatus): ConnectorStatus {
  return {
    connections: one.connections + other.connections,
    maxConnections: addLimits(one.maxConnections, other.maxConnections),
    acceptQueue: one.acceptQueue + other.acceptQueue,
    acceptCount: addLimits(one.acceptCount, other.acceptCount),
    paused: one.paused && other.paused,
    rejected: addRejected(one.rejected, other.rejected),
  };
}

function emptyUpstream(): UpstreamTotal {
  return {
    inFlight: 0,
    limit: 0,
    unsharedLimit: 0,
    fleetLimit: -1,
    inTouch: true,
    adaptive: false,
    standingQueue: false,
    queued: 0,
    maxQueueSize: 0,
    connections: 0,
    retries: 0,
    demandSeconds: 0,
    rejected: { full: 0, timeout: 0, shutdown: 0 },
    targets: new Map(),
  };
}

function addUpstream(total: UpstreamTotal, one: ReportedUpstream): void {
  // A replica that is cut off has learned a limit for itself alone.
  if (one.fleetLimit === undefined || (one.inTouch === false && one.adaptive)) {
    total.unsharedLimit = addLimits(total.unsharedLimit, one.limit);
  } else {
    total.limit = addLimits(total.limit, one.limit);
    total.fleetLimit = lowerLimit(total.fleetLimit, one.fleetLimit);
  }
  total.inTouch &&= one.inTouch !== false;
  total.adaptive ||= one.adaptive;
  total.standingQueue ||= one.standingQueue;
  total.inFlight += one.inFlight;
  total.queued += one.queued;
  total.maxQueueSize = addLimits(total.maxQueueSize, one.maxQueueSize);
  total.connections += one.connections;
  total.retries += one.retries;
  total.demandSeconds += one.demandSeconds;
  total.rejected = addRejected(total.rejected, one.rejected);
  for (const target of one.targets) {
    const key = `${target.url} ${target.address}`;
    const { healthy = true, ejected = false } = total.targets.get(key) ?? {};
    total.targets.set(key, {
      ...target,
      healthy: healthy && target.healthy,
      ejected: ejected || target.ejected,
    });
  }
}

/** Shares are read at different instants, so one that is moving may have been counted twice. */
function upstreamOf({ unsharedLimit, targets, ...total }: UpstreamTotal): UpstreamStatus {
  const limit = addLimits(lowerLimit(total.limit, total.fleetLimit), unsharedLimit);
  return { ...total, limit, targets: [...targets.values()] };
}
