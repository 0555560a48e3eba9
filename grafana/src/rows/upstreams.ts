// The services behind the gateway.

import { graph, type Row } from '../panels.ts';
import { select, total, totalLimit, totalRate } from '../promql.ts';

const shares = total('weir_upstream_limit', 'upstream');
// Every replica reports the whole fleet's limit, so it is never summed. One that is cut off reports its own.
const fleetLimit = `min by (upstream) (${select('weir_upstream_fleet_limit')} and ${select('weir_upstream_in_touch')} == 1)`;
// Pods are scraped at different instants, so a share that is moving can be counted twice.
const limit = `(${fleetLimit} < ${shares} or ${shares}) < +Inf`;

export const UPSTREAMS: Row = {
  title: 'Upstreams',
  lines: [
    [
      graph({
        title: 'Upstream concurrency',
        description:
          'Demand counts waiting requests too: scale the service on it. The dashed line is what the selected pods may send together: their maxConcurrency, or their shares of the adaptive limit or fleetMaxConcurrency.',
        series: {
          '{{upstream}} in flight': total('weir_upstream_in_flight', 'upstream'),
          '{{upstream}} mean demand': totalRate('weir_upstream_demand_seconds_total', 'upstream'),
        },
        limits: { '{{upstream}} limit': limit },
      }),
      graph({
        title: 'Upstream queues',
        description: 'Requests that wait behind the limit. No dashed line means no limit.',
        series: { '{{upstream}} waiting': total('weir_upstream_queue_depth', 'upstream') },
        limits: { '{{upstream}} maxQueueSize': totalLimit('weir_upstream_queue_capacity', 'upstream') },
      }),
    ],
    [
      graph({
        title: 'Retries and rejections',
        description: "Attempts after a request's first, and requests refused at the upstream's limit.",
        unit: 'reqps',
        series: {
          '{{upstream}} retries': totalRate('weir_upstream_retries_total', 'upstream'),
          '{{upstream}} rejections': totalRate('weir_upstream_rejected_requests_total', 'upstream'),
        },
      }),
      graph({
        title: 'Pooled connections',
        description: 'Connections to each upstream, in use or idle.',
        series: { '{{upstream}}': total('weir_upstream_connections', 'upstream') },
      }),
    ],
    [
      graph({
        title: 'Targets out of rotation',
        description:
          'Targets that fail their checks or are ejected, as the pod that sees the most counts them.',
        series: {
          '{{upstream}}': `max by (upstream) (${select('weir_upstream_targets')} - ${select('weir_upstream_healthy_targets')})`,
        },
      }),
      graph({
        title: 'Standing queues',
        description: 'Pods in which a queue has stopped emptying, and serves the newest first.',
        series: {
          '{{upstream}}': total('weir_upstream_queue_standing', 'upstream'),
          executor: total('weir_executor_queue_standing'),
        },
      }),
    ],
  ],
};
