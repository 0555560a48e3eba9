// The keys of an upstream's active health check.

import { z } from 'zod';
import { authority } from './addresses.ts';
import { headerName, headerValue, requestTarget } from './http-values.ts';
import { count, duration } from './quantities.ts';

const grpcService = z.strictObject({
  service: z.string().trim().max(1024, 'a service name has at most 1,024 characters').prefault(''),
});

const keys = z.strictObject({
  path: requestTarget
    .prefault('/')
    .describe(
      'What to GET. A status from 200 to 399 passes. For `/`, an `ajp://` target gets a CPing instead.',
    ),
  grpc: z
    .union([z.boolean(), grpcService], 'expected true, false or { service: NAME }')
    .optional()
    .describe(
      'Call `grpc.health.v1` in place of a GET: `true` for the whole server, or `{ service: NAME }`. Needs `protocol: http2`.',
    ),
  host: authority.optional().describe("The `Host` to send. The target's own if left out."),
  port: count({ min: 1, max: 65535 }).optional().describe("The port to ask. The target's own if left out."),
  headers: z
    .record(headerName, headerValue)
    .optional()
    .describe('Headers to send. Their values are never shown or logged.'),
  interval: duration({ min: 1 }).prefault('5s').describe('The time between two checks of an endpoint.'),
  timeout: duration({ min: 1 }).prefault('2s').describe('Time allowed for an answer.'),
  unhealthyAfter: count({ min: 1 })
    .prefault(2)
    .describe('Failed checks in a row that take it out of rotation.'),
  healthyAfter: count({ min: 1 }).prefault(2).describe('Passed checks in a row that bring it back.'),
});

export const healthCheck = keys.superRefine(({ path, grpc, headers = {} }, context) => {
  const refuseAt = (place: string[], message: string): void =>
    context.addIssue({ code: 'custom', path: place, message });
  if (grpc && path !== '/') refuseAt(['path'], 'a gRPC check has no path: remove either this key or grpc');
  const seen = new Set<string>();
  for (const written of Object.keys(headers)) {
    const name = written.toLowerCase();
    const place = ['headers', written];
    if (name === 'host') refuseAt(place, 'set the Host with healthCheck.host');
    else if (grpc && name === 'content-type') refuseAt(place, 'a gRPC check sets this header itself');
    else if (seen.has(name)) refuseAt(place, 'this header is already given in another spelling');
    seen.add(name);
  }
});

/** A refinement of the upstream that holds the check. */
export function grpcCheckNeedsHttp2(
  upstream: { protocol: string; healthCheck?: z.output<typeof keys> },
  context: z.RefinementCtx,
): void {
  if (!upstream.healthCheck?.grpc || upstream.protocol === 'http2') return;
  context.addIssue({
    code: 'custom',
    path: ['healthCheck', 'grpc'],
    message: 'a gRPC check needs protocol: http2 on its upstream',
  });
}
