// Each limit drawn over its usage, so that a tuning and its effect show together.

import { graph, type Row } from '../panels.ts';
import { total, totalLimit, totalRate } from '../promql.ts';

const HOW_TO_READ = 'Summed over the selected pods. No dashed line means no limit.';

export const LIMITS: Row = {
  title: 'Limits over usage',
  lines: [
    [
      graph({
        title: 'Slots',
        description: `Streams have given their slot back and still run. ${HOW_TO_READ}`,
        series: {
          busy: total('weir_executor_threads_busy'),
          'mean demand': totalRate('weir_executor_demand_seconds_total'),
          streams: total('weir_executor_streams'),
        },
        limits: { maxThreads: totalLimit('weir_executor_threads_max') },
      }),
      graph({
        title: 'Executor queue',
        description: `Requests that wait for a slot. ${HOW_TO_READ}`,
        series: { waiting: total('weir_executor_queue_depth') },
        limits: { maxQueueSize: totalLimit('weir_executor_queue_capacity') },
      }),
    ],
    [
      graph({
        title: 'Connections',
        description: `Connections being served. ${HOW_TO_READ}`,
        series: { '{{connector}} open': total('weir_connector_connections', 'connector') },
        limits: { '{{connector}} maxConnections': totalLimit('weir_connector_connections_max', 'connector') },
      }),
      graph({
        title: 'Accept queues',
        description: `Connections that wait, unread, to be served. ${HOW_TO_READ}`,
        series: { '{{connector}} waiting': total('weir_connector_accept_queue_depth', 'connector') },
        limits: {
          '{{connector}} acceptCount': totalLimit('weir_connector_accept_queue_capacity', 'connector'),
        },
      }),
    ],
  ],
};
