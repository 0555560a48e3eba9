// Metrics of the gateway as a whole: its state, its pollers, its configuration and its log.

import { STATES } from '../../../control-plane/lifecycle.ts';
import { type Metric, single } from './metric.ts';

export const GATEWAY_METRICS: Metric[] = [
  {
    type: 'gauge',
    name: 'weir_build_info',
    help: 'Always 1. The labels give the versions of Weir and of Node.',
    labels: ['version', 'node_version'],
    read: ({ status }) => [[[status.version, process.versions.node], 1]],
  },
  {
    type: 'gauge',
    name: 'weir_lifecycle_state',
    help: `1 for the state that the gateway is in: ${STATES.join(', ')}.`,
    labels: ['state'],
    read: ({ status }) => STATES.map((state) => [[state], Number(state === status.state)]),
  },
  {
    type: 'gauge',
    name: 'weir_poller_utilization',
    help: "The share of the last second that a poller's event loop was busy.",
    labels: ['poller'],
    read: ({ status }) => status.pollers.map(({ utilization }, poller) => [[String(poller)], utilization]),
  },
  single(
    'weir_poller_crashes_total',
    'Pollers that crashed. Each is replaced.',
    ({ control }) => control.pollers.crashes.total,
  ),
  {
    type: 'counter',
    name: 'weir_config_reloads_total',
    help: 'Reloads of the configuration file, ending in success or failure.',
    labels: ['result'],
    read: ({ control: { file } }) => [
      [['success'], file.succeeded],
      [['failure'], file.failed],
    ],
  },
  single(
    'weir_config_last_reload_successful',
    '0 if the last reload failed, so that an earlier configuration still runs.',
    ({ control }) => Number(control.file.error === undefined),
  ),
  single(
    'weir_config_last_reload_success_timestamp_seconds',
    'When the running configuration was loaded, in Unix time.',
    ({ control }) => control.file.lastSuccessAt / 1000,
  ),
  single(
    'weir_config_overrides',
    'Keys whose configured value is overridden by a tuning.',
    ({ status }) => status.overrides.count,
  ),
  single(
    'weir_config_local_overrides',
    "Keys tuned on this replica alone, over the fleet's overrides.",
    ({ status }) => status.overrides.local.length,
  ),
  single(
    'weir_config_store_healthy',
    '0 while the ConfigMap or state file that holds the overrides has a problem.',
    ({ status }) => Number(status.overrides.error === undefined),
  ),
  single(
    'weir_log_dropped_lines_total',
    'Log lines dropped because standard output was not read fast enough.',
    ({ control }) => control.memory.logBudget.droppedLines,
  ),
];
