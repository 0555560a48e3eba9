// A connector's limits for HTTP/2 clients.

import { z } from 'zod';
import { count, duration } from './quantities.ts';

export const http2 = z.strictObject({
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
