// Every configuration key. Types, defaults, the JSON Schema and the reference tables all come from here.

import { z } from 'zod';
import { listenHost, peerAddress } from './addresses.ts';
import { connector } from './connector.ts';
import { gatewayApi } from './gateway-api.ts';
import { count, duration } from './quantities.ts';
import { route } from './route.ts';
import { upstream } from './upstream.ts';
import { configMapName, filePath, name, oneOrMore } from './values.ts';
import { valves } from './valves.ts';

const port = count({ max: 65_535 });
const limit = count({ min: 1, unlimited: true });
const queueSize = count({ unlimited: true });
const timeout = duration({ min: 1, unlimited: true });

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
  configMap: configMapName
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
  gatewayApi: gatewayApi
    .optional()
    .describe(
      "Serve the cluster's [Gateway API](gateway-api.md) objects too. Off if left out. The chart sets it.",
    ),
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
