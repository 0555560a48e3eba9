// Every configuration key. Types, defaults, the JSON Schema and the reference tables all come from here.

import { z } from 'zod';
import { cidr, hostPatternOrRest, listenHost, peerAddress } from './addresses.ts';
import { count, duration, size } from './quantities.ts';
import { route } from './route.ts';
import { connectorTls } from './tls.ts';
import { upstream } from './upstream.ts';
import { filePath, name, oneOrMore } from './values.ts';
import { valves } from './valves.ts';

/** A connector's limits for HTTP/2 clients. */
const http2 = z.strictObject({
  maxConcurrentStreams: count({ min: 1, max: 65_535 })
    .prefault(100)
    .describe('Streams open at once on one connection. A change applies to new connections.'),
  maxResetsPerSecond: count({ min: 1, max: 1_000_000 })
    .prefault(200)
    .describe('Unanswered streams that a client may reset in a second before its connection is closed.'),
  grpcStreamGrace: duration()
    .prefault('5s')
    .describe('How long a shutdown lets streaming gRPC calls run on once all other requests are done.'),
});

const port = count({ max: 65_535 });
const limit = count({ min: 1, unlimited: true });
const queueSize = count({ unlimited: true });
const timeout = duration({ min: 1, unlimited: true });
const byteLimit = size({ unlimited: true });

const connector = z.strictObject({
  host: listenHost.prefault('0.0.0.0').describe('The address to listen on. `::` takes IPv6 and IPv4.'),
  port: port.prefault(8080).describe('The port to listen on. 0 picks a free one.'),
  maxConnections: limit.prefault(8192).describe('Connections served at once.'),
  acceptCount: queueSize
    .prefault(100)
    .describe('Further connections that wait unread in the accept queue. The rest get 503.'),
  connectionTimeout: timeout
    .prefault('20s')
    .describe(
      'Time allowed for a whole request head, a stalled body or write, or a wait in the accept queue.',
    ),
  minDataRate: size()
    .prefault('1KB')
    .describe(
      "Bytes a second that a client must send or read, or be cut off while its upstream's limit is full. 0 allows any rate.",
    ),
  keepAliveTimeout: timeout.prefault('75s').describe('How long a connection may sit idle between requests.'),
  maxKeepAliveRequests: limit.prefault(1000).describe('Requests on one connection before it is closed.'),
  maxConnectionAge: timeout
    .prefault('5m')
    .describe(
      'A connection of about this age is closed after its next response, so that clients reach new replicas.',
    ),
  maxHeaderSize: size({ min: 128, max: 16 * 1024 ** 2 })
    .prefault('64KB')
    .describe('The largest request line and headers together.'),
  maxBodySize: byteLimit.prefault(-1).describe('The largest request body. A larger one gets 413.'),
  maxSwallowSize: byteLimit
    .prefault('2MB')
    .describe('How much of an unwanted body is read and dropped so that the client sees the answer.'),
  trustedProxies: oneOrMore(z.array(cidr))
    .prefault([])
    .describe('Addresses or CIDR ranges whose `X-Forwarded-*` and `Forwarded` headers are believed.'),
  exclusive: z
    .boolean()
    .optional()
    .describe('Serve only the routes that name this connector in `connectors`.'),
  isolatedHosts: oneOrMore(z.array(hostPatternOrRest).min(1))
    .optional()
    .describe(
      "Host patterns that never fall back to a less specific host's routes, nor share a TLS connection. `*` stands for all other hosts.",
    ),
  publicPort: count({ min: 1, max: 65_535 })
    .optional()
    .describe(
      'The port that clients use, where a Service or a load balancer maps it to `port`. Redirects name it.',
    ),
  proxyProtocol: z
    .boolean()
    .prefault(false)
    .describe(
      'Connections from `trustedProxies` must start with a PROXY protocol header, of version 1 or 2.',
    ),
  tls: connectorTls.optional().describe('Serve HTTPS. Renewed files are picked up by themselves.'),
  h2c: z
    .boolean()
    .prefault(false)
    .describe('Without `tls`, also accept HTTP/2 from clients that start with it (prior knowledge).'),
  http2: http2.prefault({}).describe('Limits for HTTP/2 clients.'),
});

const executor = z.strictObject({
  maxThreads: limit
    .prefault(200)
    .describe('Requests in progress at once. Each holds a slot, not a system thread.'),
  maxQueueSize: queueSize.prefault(1024).describe('Requests that wait for a slot. The rest get 503.'),
  queueTimeout: timeout.prefault('30s').describe('How long a request waits for a slot before it gets 503.'),
  adaptive: z
    .boolean()
    .prefault(false)
    .describe(
      "Learn each upstream's limit from its latency and failures, and shed a queue that has stopped emptying.",
    ),
  minSpareThreads: count({ min: 1 })
    .prefault(10)
    .describe('The lowest value of an adaptive limit. With `fleet.peers`, it is for all replicas together.'),
});

const admin = z.strictObject({
  host: listenHost
    .prefault('127.0.0.1')
    .describe('The address to listen on. Probes from a kubelet need `::` or `0.0.0.0`.'),
  port: port.prefault(9901).describe('The port to listen on. 0 picks a free one.'),
  tokenFile: filePath
    .optional()
    .describe('A file that holds the bearer token for `/v1`. It is read again when it changes.'),
  stateFile: filePath
    .optional()
    .describe('A file in which overrides are kept, so that they outlive the process.'),
  configMap: z
    .string()
    .trim()
    .max(253)
    .regex(
      /^[a-z0-9]([a-z0-9-]*[a-z0-9])?(\.[a-z0-9]([a-z0-9-]*[a-z0-9])?)*$/,
      'expected the name of a ConfigMap: lower-case letters, digits, "-" and "."',
    )
    .optional()
    .describe(
      'A Kubernetes ConfigMap in which all replicas share their overrides. Not together with `stateFile`.',
    ),
});

const fleet = z.strictObject({
  peers: oneOrMore(z.array(peerAddress).max(1024))
    .optional()
    .describe(
      "The `host:port` of every replica's admin server, this one's included. A name stands for all its addresses. `WEIR_FLEET_PEERS`, if left out.",
    ),
});

const shutdown = z.strictObject({
  delay: duration()
    .prefault('0s')
    .describe('How long Weir keeps accepting after SIGTERM, with `/readyz` at 503.'),
  idleGrace: duration()
    .prefault('1s')
    .describe('How long an idle connection may still bring a request once the listeners have closed.'),
  timeout: duration({ unlimited: true })
    .prefault('30s')
    .describe('How long running and queued requests get to finish.'),
});

const log = z.strictObject({
  level: z
    .enum(['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'])
    .prefault('info')
    .describe('The least severe level that is written.'),
  access: z.boolean().prefault(true).describe('Write a line for each request.'),
});

const POLLERS_EXPECTED = 'expected auto or a whole number from 1 to 64';

export const configSchema = z.strictObject({
  pollers: z
    .union([z.literal('auto'), z.int().min(1, POLLERS_EXPECTED).max(64, POLLERS_EXPECTED)], POLLERS_EXPECTED)
    .prefault('auto')
    .describe(
      'Threads that carry traffic. `auto` is the CPUs available, at most 4. More than one needs Linux and Node 22.12.',
    ),
  connectors: z
    .record(name, connector)
    .overwrite((given) => (Object.keys(given).length > 0 ? given : { http: connector.parse({}) }))
    .prefault({})
    .describe('Where clients connect. With none given, there is one named `http`.'),
  executor: executor.prefault({}).describe('How much work runs and waits, across all connectors.'),
  upstreams: z.record(name, upstream).prefault({}).describe('The services behind Weir.'),
  routes: z
    .record(name, route)
    .prefault({})
    .describe(
      'What answers which request. The most specific route wins, whatever the order. Each has exactly one of `upstream`, `split`, `respond`, `redirect` and `module`.',
    ),
  valves: valves.describe(
    'Steps that every request passes after routing and before any queue. Each has exactly one kind.',
  ),
  admin: admin.prefault({}).describe('The server for probes, metrics and the admin API.'),
  fleet: fleet.prefault({}).describe('The replicas that share their limits.'),
  shutdown: shutdown.prefault({}).describe('The timing of a graceful stop.'),
  log: log.prefault({}).describe('JSON lines on standard output.'),
});

/** As written: nearly every key is optional, and durations and sizes may have units. */
export type ConfigInput = z.input<typeof configSchema>;
/** As used: defaults filled in, durations in milliseconds, sizes in bytes, -1 for no limit. */
export type Config = z.output<typeof configSchema>;
export type ConnectorConfig = z.output<typeof connector>;
export type ExecutorConfig = z.output<typeof executor>;
export type UpstreamConfig = z.output<typeof upstream>;
export type RouteConfig = z.output<typeof route>;
