// The fleet's status: a row for each replica, those that did not answer, and the sums.

import type { Status } from '../../control-plane/status.ts';
import { round, sum } from '../advice/second.ts';
import type { Report } from './report.ts';
import { addLimits, type Figures } from './totals.ts';

export interface ReplicaStatus {
  id: string;
  /** Its host name. */
  replica: string;
  /** Where it answered. Empty for the replica that was asked, if `fleet.peers` does not lead to it. */
  addresses: string[];
  /** It is the replica that was asked. */
  self: boolean;
  state: string;
  version: string;
  uptimeSeconds: number;
  /** False while it is cut off, and null if its release shares no limits. */
  inTouch: boolean | null;
  requestsPerSecond: number;
  rejectedPerSecond: number;
  executor: Status['executor'];
  connections: number;
  maxConnections: number;
  /** Over all upstreams. */
  upstreams: { inFlight: number; queued: number };
  pollers: Status['pollers'];
  /** What an operator should know about it, in a few words each. */
  warnings: string[];
}

export interface Unanswered {
  address: string;
  /** The host name that last answered there, if one has. */
  replica?: string | undefined;
  error: string;
}

export interface FleetStatus extends Figures {
  scope: 'fleet';
  gatheredAt: string;
  replicas: ReplicaStatus[];
  unanswered: Unanswered[];
}

export function replicaStatusOf({ id, status, history }: Report, self: boolean): ReplicaStatus {
  const { replica, state, version, uptimeSeconds, executor, pollers } = status;
  const connectors = Object.values(status.connectors);
  const upstreams = Object.values(status.upstreams);
  const latest = history.samples.at(-1);
  const sharesLimits = upstreams.every(({ inTouch }) => inTouch !== undefined);
  const inTouch = sharesLimits ? upstreams.every((upstream) => upstream.inTouch) : null;
  return {
    id,
    replica,
    addresses: [],
    self,
    state,
    version,
    uptimeSeconds,
    inTouch,
    requestsPerSecond: latest?.requestsPerSecond ?? 0,
    rejectedPerSecond: round(sum(Object.values(latest?.rejectedPerSecond ?? {}), Number)),
    executor,
    connections: sum(connectors, ({ connections }) => connections),
    maxConnections: connectors.map(({ maxConnections }) => maxConnections).reduce(addLimits, 0),
    upstreams: {
      inFlight: sum(upstreams, ({ inFlight }) => inFlight),
      queued: sum(upstreams, ({ queued }) => queued),
    },
    pollers,
    warnings: warningsOf(status, inTouch),
  };
}

function warningsOf(
  { connectors, pollers, config, overrides, gatewayApi }: Report['status'],
  inTouch: boolean | null,
): string[] {
  const paused = Object.keys(connectors).filter((name) => connectors[name]!.paused);
  return [
    inTouch === false && 'cut off from its peers',
    inTouch === null && 'shares no limits (earlier release)',
    pollers.some(({ stuck }) => stuck) && 'a poller is stuck',
    paused.length > 0 && `paused: ${paused.join(', ')}`,
    config.error !== undefined && 'the last reload failed',
    config.needsRestart.length > 0 && 'waits for a restart',
    overrides.error !== undefined && 'its store of overrides has a problem',
    gatewayApi?.error !== undefined && 'does not follow Gateway API in full',
    overrides.local.length > 0 && 'has local overrides',
  ].filter((warning) => warning !== false);
}
