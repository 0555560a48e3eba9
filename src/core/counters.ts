// Figures that pollers write and the main thread reads. Each poller has its own row in shared
// memory, so counting takes no lock, and the totals outlive any poller.

/** Each is about a fifth above the last, which bounds the error of a quantile. */
const STEPS_OF_A_DECADE: readonly number[] = [
  100, 120, 145, 175, 210, 250, 300, 350, 420, 500, 600, 700, 840,
];
/** Upper bounds in milliseconds, for the histograms that quantiles are taken from. */
export const BUCKETS_MS: readonly number[] = [
  0.5,
  ...[1, 10, 100, 1000, 10_000].flatMap((decade) => STEPS_OF_A_DECADE.map((step) => (decade * step) / 100)),
].filter((bound) => bound <= 60_000);
/** For the histogram that every route has, used or not. */
export const COARSE_BUCKETS_MS: readonly number[] = [
  0.5, 1, 2.5, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 30_000, 60_000,
];
/** A count per bucket, one for what exceeds them all, and the sum. */
const HISTOGRAM_WIDTH = BUCKETS_MS.length + 2;
const COARSE_WIDTH = COARSE_BUCKETS_MS.length + 2;
/** The names of gRPC's statuses, by their codes. */
export const GRPC_STATUSES = [
  'OK',
  'CANCELLED',
  'UNKNOWN',
  'INVALID_ARGUMENT',
  'DEADLINE_EXCEEDED',
  'NOT_FOUND',
  'ALREADY_EXISTS',
  'PERMISSION_DENIED',
  'RESOURCE_EXHAUSTED',
  'FAILED_PRECONDITION',
  'ABORTED',
  'OUT_OF_RANGE',
  'UNIMPLEMENTED',
  'INTERNAL',
  'UNAVAILABLE',
  'DATA_LOSS',
  'UNAUTHENTICATED',
] as const;
export type GrpcStatusName = (typeof GRPC_STATUSES)[number];
/** gRPC's counterparts of a 5xx. Not UNIMPLEMENTED, which is also its 404. */
export const GRPC_SERVER_ERRORS: readonly GrpcStatusName[] = [
  'UNKNOWN',
  'DEADLINE_EXCEEDED',
  'INTERNAL',
  'UNAVAILABLE',
  'DATA_LOSS',
];
/** Status codes that a route counts apart in each poller. HTTP registers fewer final ones. */
const CODES_PER_ROUTE = 63;
/** Stands for every code beyond those. */
export const OTHER_CODE = 1000;

export const ExecutorRow = { streams: 0, queueWait: 1, width: 1 + HISTOGRAM_WIDTH } as const;
export const UpstreamRow = {
  inFlight: 0,
  connections: 1,
  retries: 2,
  // What an adaptive limit learns from.
  running: 3,
  samples: 4,
  latencySum: 5,
  latencySquares: 6,
  abandoned: 7,
  overloads: 8,
  width: 9,
} as const;
/** The cells that count what a poller has now, not what it has done. */
export const UPSTREAM_GAUGES: readonly number[] = [
  UpstreamRow.inFlight,
  UpstreamRow.connections,
  UpstreamRow.running,
];
/** Besides its heartbeat, the traffic of all routes together, so that a reading need not visit each. */
export const PollerRow = {
  heartbeatAt: 0,
  requests: 1,
  errors: 2,
  servedDuration: 3,
  width: 3 + HISTOGRAM_WIDTH,
} as const;
const CALLS: number = COARSE_WIDTH + HISTOGRAM_WIDTH;
const CODES: number = CALLS + GRPC_STATUSES.length;
export const RouteRow = {
  /** Of every request, in the coarse buckets. */
  duration: 0,
  servedDuration: COARSE_WIDTH,
  /** A count for each gRPC status. */
  calls: CALLS,
  /** Pairs of a status code and its count, in order of first use. */
  codes: CODES,
  width: CODES + 2 * (CODES_PER_ROUTE + 1),
} as const;

/** Why a mirror's copy was not sent, or not sent whole. */
export const MIRROR_DROPS = ['limit', 'memory', 'incomplete', 'websocket'] as const;
export type MirrorDrop = (typeof MIRROR_DROPS)[number];
/** It starts as a route's row does. */
export const MirrorRow = { dropped: RouteRow.width, width: RouteRow.width + MIRROR_DROPS.length } as const;

export type Row = Float64Array<SharedArrayBuffer>;

/** Rows are padded to whole cache lines, so that two pollers never write to the same one. */
export function allocateRows({ width }: { width: number }, pollers: number): Row[] {
  const stride = Math.ceil(width / 8) * 8 * Float64Array.BYTES_PER_ELEMENT;
  const memory = new SharedArrayBuffer(stride * pollers);
  return Array.from({ length: pollers }, (_, poller) => new Float64Array(memory, poller * stride, width));
}

export function observe(
  row: Row,
  histogram: number,
  milliseconds: number,
  bounds: readonly number[] = BUCKETS_MS,
): void {
  let bucket = 0;
  // Most requests do not wait at all, and need no search.
  let last = milliseconds > bounds[0]! ? bounds.length : 0;
  while (bucket < last) {
    const middle = (bucket + last) >> 1;
    if (milliseconds > bounds[middle]!) bucket = middle + 1;
    else last = middle;
  }
  row[histogram + bucket]!++;
  row[histogram + bounds.length + 1]! += milliseconds;
}

export function countCode(row: Row, code: number): void {
  const lastPair = RouteRow.width - 2;
  let pair: number = RouteRow.codes;
  while (pair < lastPair && row[pair] !== code && row[pair] !== 0) pair += 2;
  row[pair] = pair === lastPair ? OTHER_CODE : code;
  row[pair + 1]!++;
}

export function total(rows: readonly Row[], cell: number): number {
  return rows.reduce((sum, row) => sum + row[cell]!, 0);
}

export interface HistogramReading {
  /** Not cumulative. The last is for what exceeds every bucket. */
  counts: number[];
  sumMs: number;
}

export function readHistogram(
  rows: readonly Row[],
  histogram: number,
  bounds: readonly number[] = BUCKETS_MS,
): HistogramReading {
  const counts = totals(rows, histogram, bounds.length + 2);
  const sumMs = counts.pop()!;
  return { counts, sumMs };
}

/** By gRPC's status code. */
export function readCalls(rows: readonly Row[]): number[] {
  return totals(rows, RouteRow.calls, GRPC_STATUSES.length);
}

function totals(rows: readonly Row[], firstCell: number, length: number): number[] {
  const sums = new Array<number>(length).fill(0);
  for (const row of rows) {
    for (let cell = 0; cell < length; cell++) sums[cell]! += row[firstCell + cell]!;
  }
  return sums;
}

export function readCodes(rows: readonly Row[]): Map<number, number> {
  const counts = new Map<number, number>();
  for (const row of rows) {
    for (let pair: number = RouteRow.codes; pair < RouteRow.width && row[pair] !== 0; pair += 2) {
      counts.set(row[pair]!, (counts.get(row[pair]!) ?? 0) + row[pair + 1]!);
    }
  }
  return counts;
}
