// Metrics of how this replica follows the cluster's Gateway API objects. There are none while that is off.

import type { GatewaySource } from '../../../control-plane/sources/gateway-api/gateway-source.ts';
import { type Metric, type Sample, typeByName } from './metric.ts';

export const GATEWAY_API_METRICS: Metric[] = [
  metric('objects', "The cluster's objects that are Weir's to serve.", ['kind'], ({ counts }) =>
    Object.entries(counts).map(([kind, count]) => [[kind], count]),
  ),
  metric(
    'in_sync',
    '0 while a definition or the class is missing, or the API server cannot be followed. The status says why.',
    [],
    ({ isReady, problem }) => [[[], Number(isReady && problem === undefined)]],
  ),
  metric(
    'writes_total',
    'Statuses and Services that this replica has written, as `ok` or `failed`.',
    ['result'],
    ({ writer }) => Object.entries(writer.counts).map(([result, count]) => [[result], count]),
  ),
];

function metric(
  suffix: string,
  help: string,
  labels: string[],
  read: (source: GatewaySource) => Sample[],
): Metric {
  const name = `weir_gateway_api_${suffix}`;
  return {
    type: typeByName(name),
    name,
    help,
    labels,
    read: ({ control }) => (control.gatewayApi ? read(control.gatewayApi) : []),
  };
}
