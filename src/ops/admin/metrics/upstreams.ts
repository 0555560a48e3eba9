// Metrics of each upstream: what to scale the service behind Weir on.

import type { Status } from '../../../control-plane/status.ts';
import { type Metric, rejections, typeByName, unlimitedAsInfinity } from './metric.ts';

type Upstream = Status['upstreams'][string];

export const UPSTREAM_METRICS: Metric[] = [
  each('in_flight', 'Requests that the upstream is working on.', ({ inFlight }) => inFlight),
  each(
    'limit',
    "The most requests that this replica sends it at once: its share of the fleet's limit, or maxConcurrency.",
    ({ limit }) => limit,
  ),
  each(
    'fleet_limit',
    'The most requests that all replicas together send it at once: the adaptive limit, or fleetMaxConcurrency.',
    ({ fleetLimit }) => fleetLimit,
  ),
  each(
    'in_touch',
    '0 while this replica is cut off from most of its fleet, and limits the upstream by itself.',
    ({ inTouch }) => Number(inTouch),
  ),
  each('adaptive', '1 while its limit is adaptive.', ({ adaptive }) => Number(adaptive)),
  each(
    'queue_standing',
    '1 while its queue has stopped emptying and serves the newest first.',
    ({ standingQueue }) => Number(standingQueue),
  ),
  each('queue_depth', 'Requests that wait behind its limit.', ({ queued }) => queued),
  each(
    'queue_capacity',
    'The most requests that may wait: maxQueueSize.',
    ({ maxQueueSize }) => maxQueueSize,
  ),
  each(
    'demand_seconds_total',
    'The time integral of requests admitted to the upstream or queued for it. Its rate is the mean demand.',
    ({ demandSeconds }) => demandSeconds,
  ),
  each('connections', 'Pooled connections, in use or idle.', ({ connections }) => connections),
  each(
    'targets',
    'Endpoints (the addresses of its targets), healthy or not.',
    ({ targets }) => targets.length,
  ),
  each(
    'healthy_targets',
    'Endpoints that pass their checks and are not ejected.',
    ({ targets }) => targets.filter(({ healthy }) => healthy).length,
  ),
  each('retries_total', 'Attempts after the first for a request.', ({ retries }) => retries),
  {
    type: 'counter',
    name: 'weir_upstream_rejected_requests_total',
    help: "Requests refused at the upstream's limit, for queue_full, queue_timeout or shutdown.",
    labels: ['upstream', 'reason'],
    read: ({ status }) =>
      Object.entries(status.upstreams).flatMap(([upstream, { rejected }]) =>
        rejections([upstream], 'queue', rejected),
      ),
  },
];

function each(name: string, help: string, figure: (upstream: Upstream) => number): Metric {
  return {
    type: typeByName(name),
    name: `weir_upstream_${name}`,
    help,
    labels: ['upstream'],
    read: ({ status }) =>
      Object.entries(status.upstreams).map(([upstream, figures]) => [
        [upstream],
        unlimitedAsInfinity(figure(figures)),
      ]),
  };
}
