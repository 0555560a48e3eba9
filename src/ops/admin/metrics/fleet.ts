// Metrics of this replica's peers, and of its traffic with them.

import type { Metric } from './metric.ts';
import { single } from './metric.ts';

export const FLEET_METRICS: Metric[] = [
  single(
    'weir_fleet_peers',
    "Addresses that `fleet.peers` stands for, this replica's own included.",
    ({ control }) => control.peers.addresses.length,
  ),
  single(
    'weir_fleet_peers_reachable',
    'Those of them at which a replica answers and takes part.',
    ({ control }) => control.peers.states.filter(({ status }) => status === 'reachable').length,
  ),
  {
    type: 'counter',
    name: 'weir_fleet_messages_total',
    help: 'Messages `sent` to peers and `received` from them, as `ok` or `failed`.',
    labels: ['direction', 'result'],
    read: ({ control: { peers } }) => [
      [['sent', 'ok'], peers.traffic.sent],
      [['sent', 'failed'], peers.traffic.failed],
      [['received', 'ok'], peers.traffic.received],
      [['received', 'failed'], peers.traffic.refused],
    ],
  },
  {
    type: 'counter',
    name: 'weir_fleet_bytes_total',
    help: 'Bytes in the bodies of messages and their answers, `sent` and `received`.',
    labels: ['direction'],
    read: ({ control: { peers } }) => [
      [['sent'], peers.traffic.sentBytes],
      [['received'], peers.traffic.receivedBytes],
    ],
  },
];
