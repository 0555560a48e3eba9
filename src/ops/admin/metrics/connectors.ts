// Metrics of each connector: its connections and its accept queue.

import type { Status } from '../../../control-plane/status.ts';
import { type Metric, rejections, unlimitedAsInfinity } from './metric.ts';

type Figure = Exclude<keyof Status['connectors'][string], 'rejected'>;

export const CONNECTOR_METRICS: Metric[] = [
  gauge('connections', 'Connections being served.', 'connections'),
  gauge('connections_max', 'The most connections served at once: maxConnections.', 'maxConnections'),
  gauge('accept_queue_depth', 'Connections that wait, unread, to be served.', 'acceptQueue'),
  gauge('accept_queue_capacity', 'The most connections that may wait: acceptCount.', 'acceptCount'),
  gauge('paused', '1 while the connector is paused.', 'paused'),
  {
    type: 'counter',
    name: 'weir_connector_rejected_connections_total',
    help: 'Connections turned away, for accept_queue_full, accept_queue_timeout or shutdown.',
    labels: ['connector', 'reason'],
    read: ({ status }) =>
      Object.entries(status.connectors).flatMap(([connector, { rejected }]) =>
        rejections([connector], 'accept_queue', rejected),
      ),
  },
];

function gauge(name: string, help: string, figure: Figure): Metric {
  return {
    type: 'gauge',
    name: `weir_connector_${name}`,
    help,
    labels: ['connector'],
    read: ({ status }) =>
      Object.entries(status.connectors).map(([connector, figures]) => [
        [connector],
        unlimitedAsInfinity(Number(figures[figure])),
      ]),
  };
}
