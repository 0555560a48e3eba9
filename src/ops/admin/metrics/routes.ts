// Metrics of each route: its requests and gRPC calls, and how long they took.

import { isProxied } from '../../../core/config/release.ts';
import type { RouteConfig } from '../../../core/config/schema.ts';
import {
  BUCKETS_MS,
  COARSE_BUCKETS_MS,
  GRPC_SERVER_ERRORS,
  GRPC_STATUSES,
  type HistogramReading,
  OTHER_CODE,
  RouteRow,
  type Row,
  readCalls,
  readCodes,
  readHistogram,
} from '../../../core/counters.ts';
import type { Metric, Sample, Scrape } from './metric.ts';

/** The `route` of requests that matched none. No route's name can start with an underscore. */
const UNROUTED = '_unrouted';
export const PROXY_ERRORS: readonly number[] = [500, 502, 503, 504];
const LOCAL_ERRORS: readonly number[] = [503];

export const ROUTE_METRICS: Metric[] = [
  {
    type: 'counter',
    name: 'weir_http_requests_total',
    help: 'Finished requests. Code 499 stands for one that ended before any response.',
    labels: ['route', 'code'],
    *read(scrape: Scrape): Iterable<Sample> {
      const { routes } = scrape.control.config;
      for (const [route, rows] of rowsByRoute(scrape))
        yield* codeSamples([route], rows, likelyErrors(routes[route]));
    },
  },
  {
    type: 'histogram',
    name: 'weir_http_request_duration_seconds',
    help: 'From the request head to the end of the response, including refusals but not tunnels or event streams.',
    labels: ['route'],
    boundsMs: COARSE_BUCKETS_MS,
    *read(scrape: Scrape): Iterable<Sample<HistogramReading>> {
      for (const [route, rows] of rowsByRoute(scrape))
        yield [[route], readHistogram(rows, RouteRow.duration, COARSE_BUCKETS_MS)];
    },
  },
  {
    type: 'histogram',
    name: 'weir_http_served_duration_seconds',
    help: 'From the request head to the end of the response, for requests that were served or timed out in service.',
    labels: ['route'],
    boundsMs: BUCKETS_MS,
    *read(scrape: Scrape): Iterable<Sample<HistogramReading>> {
      for (const [route, rows] of rowsByRoute(scrape)) {
        const reading = readHistogram(rows, RouteRow.servedDuration);
        if (reading.counts.some(Boolean)) yield [[route], reading];
      }
    },
  },
  {
    type: 'counter',
    name: 'weir_grpc_calls_total',
    help: "Finished gRPC calls, by the name of their status, whether the server's or Weir's.",
    labels: ['route', 'status'],
    *read(scrape: Scrape): Iterable<Sample> {
      for (const [route, rows] of rowsByRoute(scrape)) yield* callSamples([route], rows);
    },
  },
];

export function* codeSamples(labels: string[], rows: Row[], atZero: readonly number[]): Iterable<Sample> {
  const counts = readCodes(rows);
  for (const code of atZero) if (!counts.has(code)) yield [[...labels, String(code)], 0];
  for (const [code, count] of counts)
    yield [[...labels, code === OTHER_CODE ? 'other' : String(code)], count];
}

export function* callSamples(labels: string[], rows: Row[]): Iterable<Sample> {
  const counts = readCalls(rows);
  if (!counts.some(Boolean)) return;
  // Server errors start at zero, so that rate() sees the first of them.
  for (const [code, status] of GRPC_STATUSES.entries())
    if (counts[code]! > 0 || GRPC_SERVER_ERRORS.includes(status)) yield [[...labels, status], counts[code]!];
}

function rowsByRoute({ control }: Scrape): [string, Row[]][] {
  const { config, memory } = control;
  return [
    ...Object.keys(config.routes).map((name): [string, Row[]] => [name, memory.rowsOf(name)]),
    [UNROUTED, memory.unrouted],
  ];
}

/** These are served at zero from the start, since rate() cannot see the rise with which a series appears. */
function likelyErrors(route: RouteConfig | undefined): readonly number[] {
  if (!route) return [];
  return isProxied(route) ? PROXY_ERRORS : LOCAL_ERRORS;
}
