// The keys of an upstream.

import { z } from 'zod';
import { target } from './addresses.ts';
import { ajp, ajpKeysFit } from './ajp.ts';
import { grpcCheckNeedsHttp2, healthCheck } from './health-check.ts';
import { headerName, textOr } from './http-values.ts';
import { count, duration } from './quantities.ts';
import { upstreamTls } from './tls.ts';
import { oneOrMore } from './values.ts';

const limit = count({ min: 1, unlimited: true });
const queueSize = count({ unlimited: true });
const timeout = duration({ min: 1, unlimited: true });

export const JVM_ROUTE: RegExp = /^[\w.:-]{1,128}$/;

const weightedTarget = z.strictObject({
  url: target.describe('The server.'),
  weight: count({ min: 1, max: 1000 })
    .prefault(1)
    .describe('Its share of requests, for each of its addresses.'),
  backup: z.boolean().optional().describe('Use it only when the other targets fail.'),
  route: z
    .string()
    .trim()
    .regex(JVM_ROUTE, 'expected 1 to 128 letters, digits, ".", ":", "-" and "_"')
    .optional()
    .describe('The `jvmRoute` of its Tomcat, for `affinity.jvmRoute`.'),
});

const anyTarget = textOr(target, weightedTarget);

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

export const errorStatuses = oneOrMore(z.array(count({ min: 400, max: 599 })));

const cookieName = z
  .string()
  .trim()
  .regex(/^[\w!#$%&'*+.^`|~-]+$/, 'not a valid cookie name');

const affinity = z
  .strictObject({
    cookie: cookieName
      .optional()
      .describe('Give each client a cookie of this name that leads back to its endpoint.'),
    maxAge: duration({ min: 1000 })
      .optional()
      .describe('How long a browser keeps that cookie. Until it closes, if left out.'),
    secret: z
      .string()
      .min(16, 'expected at least 16 characters')
      .optional()
      .describe("Mixed into that cookie, so that nobody can test a guess at an endpoint's address."),
    header: headerName.optional().describe('Choose the endpoint by a consistent hash of this header.'),
    jvmRoute: z.boolean().optional().describe("Choose the endpoint by the suffix of Tomcat's session id."),
    sessionCookie: cookieName.optional().describe("The name of Tomcat's cookie, if it is not `JSESSIONID`."),
  })
  .superRefine((given, context) => {
    if (!given.cookie && !given.header && !given.jvmRoute)
      context.addIssue('expected cookie, header or jvmRoute: true');
    const needs = { maxAge: 'cookie', secret: 'cookie', sessionCookie: 'jvmRoute' } as const;
    for (const [key, needed] of Object.entries(needs)) {
      if (key in given && !given[needed])
        context.addIssue({ code: 'custom', path: [key], message: `this has no effect without ${needed}` });
    }
    if (given.cookie === (given.sessionCookie ?? 'JSESSIONID')) {
      const message =
        "Weir would overwrite the application's own cookie; choose another name, or use jvmRoute";
      context.addIssue({ code: 'custom', path: ['cookie'], message });
    }
  });

const retries = z.strictObject({
  max: count({ max: 10 }).prefault(2).describe('How many further attempts one request may make.'),
  budget: count({ max: 100 })
    .prefault(20)
    .describe('The most retries, as a percentage of requests. A reserve of 100 retries comes on top.'),
  statuses: errorStatuses
    .optional()
    .describe('Also retry an idempotent request that gets one of these statuses.'),
  backoff: duration().optional().describe('The pause before a retry. None, if left out.'),
});

const keys = z.strictObject({
  // A file needs a target, and a cross-check says so. A Service may have no pods.
  targets: oneOrMore(z.array(anyTarget).meta({ minItems: 1 })).describe(
    'The servers, each as `http://host:port`, `https://host:port`, `ajp://host:port`, `host:port` or `{ url, weight, backup, route }`. Each address that a name resolves to is an endpoint.',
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
  ajp: ajp.optional().describe('For `ajp://` targets.'),
  balance: z
    .enum(['least-requests', 'round-robin'])
    .prefault('least-requests')
    .describe('Send each request to the less busy of two random endpoints, or to each endpoint in turn.'),
  affinity: affinity.optional().describe('Keep each client with one endpoint. Off if left out.'),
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
  maxConcurrency: limit.prefault(-1).describe('Requests that each replica sends to this upstream at once.'),
  fleetMaxConcurrency: limit
    .prefault(-1)
    .describe(
      'Requests that all replicas together send to it at once. They need `fleet.peers` to share this.',
    ),
  maxQueueSize: queueSize
    .prefault(1024)
    .describe('Requests that wait behind any of its limits, in each replica. The rest get 503.'),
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

function checkTargets({ targets, affinity }: z.output<typeof keys>, context: z.RefinementCtx): void {
  if (targets.length > 0 && targets.every((one) => typeof one !== 'string' && one.backup))
    context.addIssue({
      code: 'custom',
      path: ['targets'],
      message: 'at least one target must not be a backup',
    });
  for (const [index, one] of targets.entries()) {
    if (typeof one === 'string' || one.route === undefined || affinity?.jvmRoute) continue;
    const message = 'this has no effect without affinity: { jvmRoute: true }';
    context.addIssue({ code: 'custom', path: ['targets', index, 'route'], message });
  }
}

/** The keys that a Service's team may set. None reads a file, names an address or makes traffic of its own. */
export const upstreamPolicy = keys.pick({
  adaptive: true,
  maxConcurrency: true,
  fleetMaxConcurrency: true,
  maxQueueSize: true,
  fairness: true,
  balance: true,
  affinity: true,
  slowStart: true,
  ejection: true,
  retries: true,
  connectTimeout: true,
  responseTimeout: true,
  bodyTimeout: true,
  streamTimeout: true,
  idleTimeout: true,
  maxConnectionAge: true,
});

export type AffinityConfig = z.output<typeof affinity>;

export const upstream = keys
  .superRefine(grpcCheckNeedsHttp2)
  .superRefine(checkTargets)
  .superRefine(ajpKeysFit);
