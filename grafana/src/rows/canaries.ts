// The sides of splits next to each other, so that a new version can be judged against the old.

import { graph, type Row } from '../panels.ts';
import { quantile, rate, share, sum, totalRate } from '../promql.ts';

const REQUESTS = 'weir_side_requests_total';
const BY_SIDE = ['route', 'side'];
const LEGEND = '{{route}} {{side}}';

export const CANARIES: Row = {
  title: 'Canaries',
  lines: [
    [
      graph({
        title: 'Requests by side',
        description: 'Finished requests of routes with a split. Those of a fallback count under _fallback.',
        unit: 'reqps',
        series: { [LEGEND]: totalRate(REQUESTS, ...BY_SIDE) },
      }),
      graph({
        title: 'Server errors by side',
        description: 'The share of requests that ended with a 5xx code, even if a fallback then served them.',
        unit: 'percentunit',
        series: {
          [LEGEND]: share(sum(rate(REQUESTS, 'code=~"5.."'), ...BY_SIDE), totalRate(REQUESTS, ...BY_SIDE)),
        },
      }),
      graph({
        title: 'Served latency by side, p99',
        description: 'From the request head to the end of the response. Timeouts count; refusals do not.',
        unit: 's',
        series: { [LEGEND]: quantile(0.99, 'weir_side_served_duration_seconds', ...BY_SIDE) },
      }),
    ],
  ],
};
