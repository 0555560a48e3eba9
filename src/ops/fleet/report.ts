// What one replica tells another that gathers the fleet, and how it is fetched and checked.

import { z } from 'zod';
import { PeerError } from '../../control-plane/fleet/peer-link.ts';
import type { PeerGroup } from '../../control-plane/fleet/peers.ts';
import { now } from '../../core/clock.ts';
import { SCALES, SEVERITIES, VERDICTS } from '../advice/finding.ts';
import { fromTable, UPSTREAM_TABLE } from './upstream-table.ts';

const NAME_LENGTH = 256;
const TEXT_LENGTH = 2000;
const TUNED_KEY = /^(executor|connectors|upstreams)\./;

const name = z.string().max(NAME_LENGTH);
const text = z.string().overwrite((whole) => whole.slice(0, TEXT_LENGTH));
const figure = z.number().min(0).max(Number.MAX_SAFE_INTEGER);
const limit = z.union([z.literal(-1), figure]);
const rejected = z.object({ full: figure, timeout: figure, shutdown: figure });

/** Only what the fleet's view uses. Fields that an earlier release lacks are optional, and unknown ones are dropped. */
const status = z.object({
  state: name,
  replica: name,
  version: name,
  uptimeSeconds: figure,
  executor: z.object({
    busy: figure,
    maxThreads: limit,
    queued: figure,
    maxQueueSize: limit,
    streams: figure,
    saturation: figure,
    standingQueue: z.boolean(),
    rejected,
  }),
  connectors: z.record(
    name,
    z.object({
      connections: figure,
      maxConnections: limit,
      acceptQueue: figure,
      acceptCount: limit,
      paused: z.boolean(),
      rejected,
    }),
  ),
  upstreams: z.record(
    name,
    z.object({
      inFlight: figure,
      limit,
      fleetLimit: limit.optional(),
      inTouch: z.boolean().optional(),
      adaptive: z.boolean(),
      standingQueue: z.boolean(),
      queued: figure,
      maxQueueSize: limit,
      connections: figure,
      retries: figure,
      demandSeconds: figure,
      rejected,
      targets: z.array(
        z.object({ url: text, address: text, weight: figure, healthy: z.boolean(), ejected: z.boolean() }),
      ),
    }),
  ),
  pollers: z.array(z.object({ utilization: figure, stuck: z.boolean() })),
  config: z.object({ loadedAt: name, error: text.optional(), needsRestart: z.array(text) }),
  overrides: z.object({ local: z.array(text), error: text.optional() }),
  gatewayApi: z.object({ error: text.optional() }).optional(),
});

const finding = z.object({
  // A later release's new verdict still has words to show.
  verdict: z.enum(VERDICTS).catch('errors'),
  severity: z.enum(SEVERITIES),
  scale: z.enum(SCALES).optional(),
  upstream: name.optional(),
  connector: name.optional(),
  summary: text,
  action: text.optional(),
  // JSON has no Infinity, so a figure without a bound arrives as null.
  figures: z.record(name, limit.catch(-1)),
  tuning: z.record(text.regex(TUNED_KEY), figure).optional(),
});

const sample = z.object({
  at: figure,
  requestsPerSecond: figure,
  errorsPerSecond: figure,
  latencyMs: z.object({ mean: figure, p50: figure, p99: figure }).nullable(),
  /** Pairs of a bucket's upper bound and its count. Percentiles cannot be merged, but these can. */
  latencyBuckets: z.array(z.tuple([figure, figure])).optional(),
  queueWaitMs: figure,
  saturation: figure,
  rejectedPerSecond: z.object({ acceptQueue: figure, executor: figure, upstreams: figure }),
});

const report = z.object({
  /** Of the process. Several replicas may share a host name. */
  id: text,
  status,
  advice: z.object({ windowSeconds: figure, findings: z.array(finding) }),
  history: z.object({ now: figure, samples: z.array(sample) }),
});

/** As it travels. */
export const REPORT = report.extend({ status: status.extend({ upstreams: UPSTREAM_TABLE }) });

export type Report = z.infer<typeof report>;
export type ReportedFinding = Report['advice']['findings'][number];
export type ReportedSample = Report['history']['samples'][number];

/** With the last `seconds` of its history. Rejects with the reason, at most `timeout` from now. */
export async function fetchReport(
  peers: PeerGroup,
  address: string,
  seconds: number,
  timeout: number,
): Promise<Report> {
  const deadline = now() + timeout;
  let answer: unknown;
  try {
    answer = await peers.get(address, `/v1/report?seconds=${seconds}`, timeout);
  } catch (error) {
    if (!(error instanceof PeerError) || error.status !== 404) throw error;
    return fetchInParts(peers, address, deadline - now());
  }
  const sent = checked(REPORT, answer);
  return { ...sent, status: { ...sent.status, upstreams: fromTable(sent.status.upstreams) } };
}

/** A replica of an earlier release has no report, no id, and names a finding's subject only in its summary. */
async function fetchInParts(peers: PeerGroup, address: string, timeout: number): Promise<Report> {
  // Its whole history, since `since` would be read on its own clock.
  const [status, advice, history] = await Promise.all(
    ['status', 'advice', 'history'].map((path) => peers.get(address, `/v1/${path}`, timeout)),
  );
  const whole = checked(report, { id: '', status, advice, history });
  const { replica, config, upstreams, connectors } = whole.status;
  for (const one of whole.advice.findings) {
    one.upstream ??= namedIn(one.summary, /upstream ([^\s,:]+)/i, upstreams);
    one.connector ??= namedIn(one.summary, /connector ([^\s,:]+)/i, connectors);
  }
  return { ...whole, id: `${replica} ${config.loadedAt}` };
}

function namedIn(summary: string, pattern: RegExp, known: object): string | undefined {
  const found = pattern.exec(summary)?.[1];
  return found !== undefined && Object.hasOwn(known, found) ? found : undefined;
}

function checked<Answer>(schema: z.ZodType<Answer>, answer: unknown): Answer {
  const { data, error } = schema.safeParse(answer);
  if (!error) return data;
  const where = error.issues[0]!.path.join('.').slice(0, NAME_LENGTH);
  throw new Error(`its answer is not a replica's report${where && ` (at ${where})`}`);
}
