// The keys of a connector.

import { z } from 'zod';
import { cidr, hostPatternOrRest, listenHost } from './addresses.ts';
import { count, duration, size } from './quantities.ts';
import { connectorTls } from './tls.ts';
import { oneOrMore } from './values.ts';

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

export const connector = z.strictObject({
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

/** Why `proxyProtocol` alone is refused. */
export const NEEDS_TRUSTED_PROXIES =
  "the header is read only from trustedProxies; list your load balancer's addresses there";
