// Figures that pollers write and the main thread reads. Each poller has its own row in shared
// memory, so counting takes no lock, and the totals outlive any poller.

/** Upper bounds in milliseconds, for every duration histogram. */
export const BUCKETS_MS: readonly number[] = [
  0.5, 1, 2.5, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 30_000, 60_000,
];
/** A count per bucket, one for what exceeds them all, and the sum. */
const HISTOGRAM_WIDTH = BUCKETS_MS.length + 2;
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
export const PollerRow = { heartbeatAt: 0, width: 1 } as const;
export const RouteRow = {
  duration: 0,
  /** Pairs of a status code and its count, in order of first use. */
  codes: HISTOGRAM_WIDTH,
  width: HISTOGRAM_WIDTH + 2 * (CODES_PER_ROUTE + 1),
} as const;

export type Row = Float64Array<SharedArrayBuffer>;

/** Rows are padded to whole cache lines, so that two pollers never write to the same one. */
export function allocateRows({ width }: { width: number }, pollers: number): Row[] {
  const stride = Math.ceil(width / 8) * 8 * Float64Array.BYTES_PER_ELEMENT;
  const memory = new SharedArrayBuffer(stride * pollers);
  return Array.from({ length: pollers }, (_, poller) => new Float64Array(memory, poller * stride, width));
}

export function observe(row: Row, histogram: number, milliseconds: number): void {
  let bucket = 0;
  while (bucket < BUCKETS_MS.length && milliseconds > BUCKETS_MS[bucket]!) bucket++;
  row[histogram + bucket]!++;
  row[histogram + HISTOGRAM_WIDTH - 1]! += milliseconds;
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

export function readHistogram(rows: readonly Row[], histogram: number): HistogramReading {
  return {
    counts: Array.from({ length: HISTOGRAM_WIDTH - 1 }, (_, bucket) => total(rows, histogram + bucket)),
    sumMs: total(rows, histogram + HISTOGRAM_WIDTH - 1),
  };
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
