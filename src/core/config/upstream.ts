// The keys of an upstream.

import { z } from 'zod';
import { target } from './addresses.ts';
import { grpcCheckNeedsHttp2, healthCheck } from './health-check.ts';
import { headerName } from './http-values.ts';
import { count, duration } from './quantities.ts';
import { upstreamTls } from './tls.ts';
import { oneOrMore } from './values.ts';

const limit = count({ min: 1, unlimited: true });
const queueSize = count({ unlimited: true });
const timeout = duration({ min: 1, unlimited: true });

const weightedTarget = z.strictObject({
  url: target.describe('The server.'),
  weight: count({ min: 1, max: 1000 })
    .prefault(1)
    .describe('Its share of requests, for each of its addresses.'),
});

const anyTarget = z.union([target, weightedTarget], {
  error: ({ input }) =>
    (typeof input === 'object' ? weightedTarget.safeParse(input) : target.safeParse(String(input))).error
      ?.issues[0]?.message,
});

const ejection = z.strictObject({
  failures: limit
    .prefault(5)
    .describe('How many requests in a row must fail, in one poller, to eject an endpoint. -1 never ejects.'),
  duration: duration({ min: 1 })
    .prefault('10s')
    .describe('The length of a first ejection. Each repeat doubles it.'),
  maxDuration: duration({ min: 1 }).prefault('5m').describe('The longest ejection.'),
});

const fairness = z.strictObject({
  header: headerName
    .optional()
    .describe("The header that names a request's tenant. Without it, the client's address does."),
});

const retries = z.strictObject({
  max: count({ max: 10 }).prefault(2).describe('How many other endpoints one request may try.'),
  budget: count({ max: 100 })
    .prefault(20)
    .describe('The most retries, as a percentage of requests. A reserve of 100 retries comes on top.'),
});

const keys = z.strictObject({
  targets: oneOrMore(z.array(anyTarget).min(1)).describe(
    'The servers, each as `http://host:port`, `https://host:port`, `host:port` or `{ url, weight }`. Each address that a name resolves to is an endpoint.',
  ),
  protocol: z
    .enum(['http1', 'http2'])
    .prefault('http1')
    .describe(
      'The protocol that the servers speak. gRPC needs `http2`, which on `http://` is used without negotiation.',
    ),
  tls: upstreamTls
    .optional()
    .describe('For `https://` targets, which are verified even if this is left out.'),
  balance: z
    .enum(['least-requests', 'round-robin'])
    .prefault('least-requests')
    .describe('Send each request to the less busy of two random endpoints, or to each endpoint in turn.'),
  slowStart: duration()
    .prefault('10s')
    .describe('The time over which a new or recovered endpoint reaches its full weight.'),
  dnsInterval: duration({ min: 1 }).prefault('5s').describe('The time between two look-ups of a name.'),
  healthCheck: healthCheck
    .optional()
    .describe('Check the health of each endpoint at intervals. Off if left out.'),
  ejection: ejection
    .prefault({})
    .describe('Take an endpoint whose requests fail out of rotation for a while.'),
  retries: retries.prefault({}).describe('Try another endpoint when that is safe.'),
  preserveHost: z
    .boolean()
    .prefault(true)
    .describe("Send the client's `Host`. If false, send the target's own."),
  adaptive: z.boolean().optional().describe('Overrides `executor.adaptive` for this upstream.'),
  maxConcurrency: limit.prefault(-1).describe('Requests that this upstream is sent at once.'),
  maxQueueSize: queueSize
    .prefault(1024)
    .describe('Requests that wait behind `maxConcurrency` or an adaptive limit. The rest get 503.'),
  fairness: fairness
    .optional()
    .describe('Under overload, share the limit equally among tenants. Off if left out.'),
  connectTimeout: timeout.prefault('2s').describe('Time allowed for connecting to an endpoint.'),
  responseTimeout: timeout.prefault('60s').describe('Time allowed for the response head. After it, 504.'),
  bodyTimeout: timeout.prefault('5m').describe('The longest silence inside a response body.'),
  streamTimeout: timeout.prefault('1h').describe('The longest silence in a tunnel or an event stream.'),
  idleTimeout: timeout
    .prefault('4s')
    .describe("How long an unused connection stays pooled. Keep it below the server's keep-alive timeout."),
  maxConnectionAge: timeout.prefault('5m').describe('The age at which a connection is no longer reused.'),
  spareConnections: count({ max: 1000 })
    .prefault(0)
    .describe('Idle connections kept open to each endpoint, by each poller.'),
});

export const upstream = keys.superRefine(grpcCheckNeedsHttp2);
