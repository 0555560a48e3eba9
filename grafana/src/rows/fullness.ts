// The first row: every place where work waits or is refused, now and over time.

import { graph, type Row, stat } from '../panels.ts';
import { quantile, select, share, total, totalRate } from '../promql.ts';

const DEMAND = 'weir_executor_demand_seconds_total';
const WAIT = 'weir_executor_queue_wait_seconds';
const REFUSED_SLOT = 'weir_executor_rejected_requests_total';
const REFUSED_UPSTREAM = 'weir_upstream_rejected_requests_total';
const REFUSED_CONNECTION = 'weir_connector_rejected_connections_total';

const saturation = share(totalRate(DEMAND), total('weir_executor_threads_max'));

export const FULLNESS: Row = {
  title: 'Is it full, and where?',
  lines: [
    [
      stat({
        title: 'Saturation',
        description:
          'Mean demand for slots over maxThreads. Above 100%, requests are queueing: scale Weir, unless the service has slowed.',
        unit: 'percentunit',
        query: saturation,
        colors: { orange: 0.8, red: 1 },
      }),
      stat({
        title: 'Waiting for a slot',
        description: "Requests in the executor's queue.",
        query: total('weir_executor_queue_depth'),
        colors: { orange: 1 },
      }),
      stat({
        title: 'Queue wait, p99',
        description: 'How long requests waited before they got a slot.',
        unit: 's',
        query: quantile(0.99, WAIT),
        colors: { orange: 0.1, red: 1 },
        empty: 'No requests',
      }),
      stat({
        title: 'Waiting for an upstream',
        description:
          "Requests queued behind an upstream's limit. Scale the service: more pods of Weir would not help.",
        query: total('weir_upstream_queue_depth'),
        colors: { orange: 1 },
        empty: 'No upstreams',
      }),
      stat({
        title: 'Accept queue',
        description:
          'Connections that wait, unread, because maxConnections is reached or a connector is paused.',
        query: total('weir_connector_accept_queue_depth'),
        colors: { orange: 1 },
      }),
      stat({
        title: 'Rejections',
        description: 'Requests and connections refused each second, at any limit.',
        unit: 'cps',
        // A gateway without upstreams has no series for them, which would blank the whole sum.
        query: `${totalRate(REFUSED_SLOT)} + ${totalRate(REFUSED_CONNECTION)} + (${totalRate(REFUSED_UPSTREAM)} or vector(0))`,
        colors: { red: 0.001 },
      }),
    ],
    [
      graph({
        title: 'Saturation over time',
        description: 'Demand over maxThreads. A fullest pod far above the mean points to uneven balancing.',
        unit: 'percentunit',
        series: { mean: saturation, 'fullest pod': `max(${select('weir_executor_saturation')})` },
        limits: { full: 'vector(1)' },
      }),
      graph({
        title: 'Queue depth',
        description: 'What waits in each queue. The one that grows is in front of the limit that binds.',
        series: {
          'accept queue {{connector}}': total('weir_connector_accept_queue_depth', 'connector'),
          executor: total('weir_executor_queue_depth'),
          'upstream {{upstream}}': total('weir_upstream_queue_depth', 'upstream'),
        },
      }),
      graph({
        title: 'Queue wait',
        description: 'How long requests waited before they got a slot. Refused requests are not counted.',
        unit: 's',
        series: { p50: quantile(0.5, WAIT), p90: quantile(0.9, WAIT), p99: quantile(0.99, WAIT) },
      }),
      graph({
        title: 'Rejections by place and reason',
        description: 'Which limit refused the work, and whether its queue was full or too slow.',
        unit: 'cps',
        series: {
          'connector {{reason}}': totalRate(REFUSED_CONNECTION, 'reason'),
          'executor {{reason}}': totalRate(REFUSED_SLOT, 'reason'),
          'upstream {{reason}}': totalRate(REFUSED_UPSTREAM, 'reason'),
        },
      }),
    ],
  ],
};
