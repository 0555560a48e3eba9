// The schemas of the admin server's answers. Each is tied to the type that it describes.

import { z } from 'zod';
import { ACTIONS, type AuditEntry } from '../../../control-plane/audit.ts';
import { STATES } from '../../../control-plane/lifecycle.ts';
import type { Reloaded } from '../../../control-plane/sources/file/file-source.ts';
import type { Tuned } from '../../../control-plane/sources/overrides/limits.ts';
import { SCOPES, STORE_KINDS } from '../../../control-plane/sources/overrides/store.ts';
import type { Status } from '../../../control-plane/status.ts';
import type { RequestInProgress } from '../../../core/messages.ts';
import { type Advice, SCALES, SEVERITIES, VERDICTS } from '../../advice/finding.ts';
import type { History } from '../../advice/history.ts';
import { explanationSchema } from '../../explain/explanation.ts';
import { questionSchema } from '../../explain/question.ts';
import { REPORT } from '../../fleet/report.ts';
import type { FleetStatus } from '../../fleet/status.ts';

const text = z.string();
const time = text.describe('ISO 8601, in UTC.');
const figure = z.number();
const limit = figure.describe('-1 means no limit.');
const rejected = z.object({ full: figure, timeout: figure, shutdown: figure });
const tree = z
  .record(text, z.unknown())
  .describe('Shaped like the configuration, in milliseconds and bytes.');
const changes = z.array(z.object({ key: text, before: z.unknown(), after: z.unknown() }));
const scope = z.enum(SCOPES).describe('Whether a change reaches every replica, or this one.');
const expires = z.record(text, time).describe('When each temporary override ends, by dotted key.');

const limits = z.object({
  version: z
    .int()
    .describe(
      'Grows when the limits change. It may start again after a restart, so send the `ETag` in `If-Match`.',
    ),
  scope,
  effective: tree,
  overrides: tree,
  configured: tree,
  expires,
  local: z
    .object({ version: z.int(), overrides: tree, expires })
    .optional()
    .describe("In a fleet, this replica's own overrides."),
  dormant: z.record(text, text).describe('Why an override has no effect at present, by dotted key.'),
});

const status = z.object({
  state: z.enum(STATES),
  replica: text,
  version: text,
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
    text,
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
    text,
    z.object({
      inFlight: figure,
      limit,
      fleetLimit: limit,
      inTouch: z.boolean(),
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
  config: z.object({
    file: text.optional(),
    loadedAt: time,
    error: text.optional(),
    needsRestart: z.array(text),
  }),
  overrides: z.object({
    count: figure,
    dormant: z.array(text),
    store: z.enum(STORE_KINDS),
    scope,
    local: z.array(text),
    error: text.optional(),
  }),
  gatewayApi: z
    .object({
      ready: z.boolean().describe("It has made all of the cluster's routes live once."),
      holdsLease: z.boolean(),
      objects: z.record(text, figure).describe("How many of each kind are Weir's."),
      error: text.optional(),
    })
    .optional(),
}) satisfies z.ZodType<Status>;

const replicaStatus = status
  .pick({ replica: true, version: true, uptimeSeconds: true, executor: true, pollers: true })
  .extend({
    id: text.describe('Tells apart replicas that have the same host name.'),
    addresses: z.array(text),
    self: z.boolean().describe('Whether it is the replica that was asked.'),
    state: text,
    inTouch: z
      .boolean()
      .nullable()
      .describe('False while it is cut off, and null if its release shares no limits.'),
    requestsPerSecond: figure,
    rejectedPerSecond: figure,
    connections: figure,
    maxConnections: limit,
    upstreams: z.object({ inFlight: figure, queued: figure }),
    warnings: z.array(text),
  });

const fleetStatus = status
  .pick({ executor: true, connectors: true, upstreams: true })
  .extend({
    scope: z.literal('fleet'),
    gatheredAt: time,
    replicas: z.array(replicaStatus),
    unanswered: z.array(z.object({ address: text, replica: text.optional(), error: text })),
  })
  .describe(
    'The answer with `scope=fleet`. Its figures are sums over the replicas that answered.',
  ) satisfies z.ZodType<FleetStatus>;

const request = z.object({
  requestId: text,
  ageMs: figure,
  phase: text,
  connector: text,
  client: text,
  method: text,
  host: text,
  path: text,
  route: text.optional(),
}) satisfies z.ZodType<Omit<RequestInProgress, 'phase' | 'route'>>;

const auditEntry = z.object({
  at: time,
  action: z.enum(ACTIONS),
  source: text,
  scope: scope.optional(),
  changes,
  omitted: figure.optional(),
  expiresAt: time.optional(),
}) satisfies z.ZodType<AuditEntry>;

const epochMs = figure.describe('Milliseconds since the epoch.');
const sample = z.object({
  at: epochMs,
  requestsPerSecond: figure,
  errorsPerSecond: figure.describe(
    'Requests that ended in a 5xx, and gRPC calls that ended in a server error.',
  ),
  latencyMs: z
    .object({ mean: figure, p50: figure, p99: figure })
    .nullable()
    .describe('Of served requests; null if there were none.'),
  queueWaitMs: figure,
  saturation: figure,
  rejectedPerSecond: z.object({ acceptQueue: figure, executor: figure, upstreams: figure }),
});

const finding = z.object({
  verdict: z.enum(VERDICTS),
  severity: z.enum(SEVERITIES),
  scale: z.enum(SCALES).describe('What to scale: Weir, the service behind it, or neither.'),
  upstream: text.optional(),
  connector: text.optional(),
  replicas: z.array(text).optional().describe('With `scope=fleet`, the ids of the replicas that found it.'),
  summary: text,
  action: text.optional(),
  figures: z.record(text, figure),
  tuning: z.record(text, figure).optional().describe('The suggested limits, by dotted key.'),
});

export const responses = {
  Probe: z.object({ status: text }),
  Metrics: text,
  OpenApi: z.looseObject({ openapi: text }),
  Status: status,
  FleetStatus: fleetStatus,
  Report: REPORT,
  Config: tree,
  Limits: limits,
  Tuned: limits.extend({ changes }) satisfies z.ZodType<Tuned>,
  Reloaded: z.object({ changes, needsRestart: z.array(text) }) satisfies z.ZodType<Reloaded>,
  Paused: z.object({ connector: text, paused: z.boolean() }),
  Requests: z.object({ requests: z.array(request) }),
  Audit: z.object({ entries: z.array(auditEntry) }),
  History: z.object({
    now: epochMs,
    intervalMs: figure,
    samples: z.array(sample),
  }) satisfies z.ZodType<History>,
  Advice: z.object({ windowSeconds: figure, findings: z.array(finding) }) satisfies z.ZodType<Advice>,
  Question: questionSchema,
  Explanation: explanationSchema,
  PeerMessage: z.looseObject({}).describe('Its keys depend on the topic.'),
  Problem: z.object({
    title: text,
    status: z.int(),
    detail: text,
    errors: z.array(z.object({ key: text, message: text, line: z.int().optional() })).optional(),
  }),
};
