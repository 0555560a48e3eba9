// Metrics of the sides of a split and of mirrors: what a new version is judged by.

import { mirroredUpstreamsOf, sideNamesOf } from '../../../core/config/sides.ts';
import {
  BUCKETS_MS,
  type HistogramReading,
  MIRROR_DROPS,
  MirrorRow,
  RouteRow,
  type Row,
  readHistogram,
  total,
} from '../../../core/counters.ts';
import type { Metric, Sample, Scrape } from './metric.ts';
import { callSamples, codeSamples, PROXY_ERRORS } from './routes.ts';

type Series = [labels: string[], rows: Row[]];

export const RELEASE_METRICS: Metric[] = [
  {
    type: 'gauge',
    name: 'weir_side_weight',
    help: 'The weight of a side of a split.',
    labels: ['route', 'side'],
    *read({ control }: Scrape): Iterable<Sample> {
      for (const [route, { split = {} }] of Object.entries(control.config.routes))
        for (const [side, weight] of Object.entries(split)) yield [[route, side], weight];
    },
  },
  ...traffic('side', 'side', 'requests of a side, or of the fallback as `_fallback`', sides),
  ...traffic('mirror', 'upstream', 'copies that were sent to a mirror', mirrors),
  {
    type: 'counter',
    name: 'weir_mirror_dropped_requests_total',
    help: `Copies that were not sent, or not sent whole, for ${MIRROR_DROPS.join(', ')}.`,
    labels: ['route', 'upstream', 'reason'],
    *read(scrape: Scrape): Iterable<Sample> {
      for (const [labels, rows] of mirrors(scrape))
        for (const [index, reason] of MIRROR_DROPS.entries())
          yield [[...labels, reason], total(rows, MirrorRow.dropped + index)];
    },
  },
];

function traffic(kind: string, label: string, what: string, series: (scrape: Scrape) => Series[]): Metric[] {
  return [
    {
      type: 'counter',
      name: `weir_${kind}_requests_total`,
      help: `Finished ${what}.`,
      labels: ['route', label, 'code'],
      read: (scrape) =>
        series(scrape).flatMap(([labels, rows]) => [...codeSamples(labels, rows, PROXY_ERRORS)]),
    },
    {
      type: 'histogram',
      name: `weir_${kind}_served_duration_seconds`,
      help: `The duration of ${what}, if they were served or timed out in service.`,
      labels: ['route', label],
      boundsMs: BUCKETS_MS,
      read: (scrape) =>
        series(scrape)
          .map(
            ([labels, rows]): Sample<HistogramReading> => [
              labels,
              readHistogram(rows, RouteRow.servedDuration),
            ],
          )
          .filter(([, { counts }]) => counts.some(Boolean)),
    },
    {
      type: 'counter',
      name: `weir_${kind}_grpc_calls_total`,
      help: `The gRPC calls among the ${what}.`,
      labels: ['route', label, 'status'],
      read: (scrape) => series(scrape).flatMap(([labels, rows]) => [...callSamples(labels, rows)]),
    },
  ];
}

function sides({ control: { config, memory } }: Scrape): Series[] {
  return Object.entries(config.routes).flatMap(([name, route]) =>
    sideNamesOf(route).map((side): Series => [[name, side], memory.sideRowsOf(name, side)]),
  );
}

function mirrors({ control: { config, memory } }: Scrape): Series[] {
  return Object.entries(config.routes).flatMap(([name, route]) =>
    mirroredUpstreamsOf(route).map(
      (upstream): Series => [[name, upstream], memory.mirrorRowsOf(name, upstream)],
    ),
  );
}
