// What clients see: traffic, errors and latency.

import { GRPC_SERVER_ERRORS } from '../../../src/core/counters.ts';
import { graph, type Row } from '../panels.ts';
import { quantile, rate, share, sum, totalRate } from '../promql.ts';

const REQUESTS = 'weir_http_requests_total';
const DURATION = 'weir_http_served_duration_seconds';
const CALLS = 'weir_grpc_calls_total';
const FAILED = `status=~"${GRPC_SERVER_ERRORS.join('|')}"`;

export const ROUTES: Row = {
  title: 'Traffic and latency by route',
  lines: [
    [
      graph({
        title: 'Requests by route',
        description: 'Finished requests. Those that match no route count under _unrouted.',
        unit: 'reqps',
        series: { '{{route}}': totalRate(REQUESTS, 'route') },
      }),
      graph({
        title: 'Responses by code',
        description: 'Code 499 stands for a request that ended before any response.',
        unit: 'reqps',
        series: { '{{code}}': totalRate(REQUESTS, 'code') },
      }),
      graph({
        title: 'Server errors by route',
        description: "The share of responses with a 5xx code, Weir's own refusals included.",
        unit: 'percentunit',
        series: {
          '{{route}}': share(sum(rate(REQUESTS, 'code=~"5.."'), 'route'), totalRate(REQUESTS, 'route')),
        },
      }),
    ],
    [50, 90, 99].map((percentile) =>
      graph({
        title: `Served latency by route, p${percentile}`,
        description:
          'From the request head to the end of the response. Timeouts count; refusals, tunnels and event streams do not.',
        unit: 's',
        series: { '{{route}}': quantile(percentile / 100, DURATION, 'route') },
      }),
    ),
    [
      graph({
        title: 'gRPC calls by status',
        description:
          "Finished calls, Weir's own refusals included. A call that its server fails has HTTP code 200.",
        unit: 'reqps',
        series: { '{{status}}': totalRate(CALLS, 'status') },
      }),
      graph({
        title: 'gRPC server errors by route',
        description: `The share of calls that ended with one of ${GRPC_SERVER_ERRORS.join(', ')}.`,
        unit: 'percentunit',
        series: { '{{route}}': share(sum(rate(CALLS, FAILED), 'route'), totalRate(CALLS, 'route')) },
      }),
    ],
  ],
};
