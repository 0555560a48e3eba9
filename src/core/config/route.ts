// The keys of a route.

import { z } from 'zod';
import { headerName, headerValue } from './http-values.ts';
import { isMap } from './key-paths.ts';
import { moduleKeys } from './module.ts';
import { count, duration, size } from './quantities.ts';
import { releaseKeys } from './release.ts';
import { redirect, rewrite } from './route-change.ts';
import { matchKeys, readRoutePath } from './route-match.ts';
import { anyName, name, oneOrMore } from './values.ts';
import { routeValves } from './valves.ts';

const respond = z.strictObject({
  status: count({ min: 200, max: 599 }).prefault(200).describe('The status code, 200 to 599.'),
  headers: z
    .record(headerName, headerValue)
    .prefault({})
    .describe('Response headers, other than framing and hop-by-hop ones.'),
  body: z.string().prefault('').describe('The body, sent as UTF-8.'),
});

const routeKeys = z.strictObject({
  ...matchKeys,
  stripPrefix: z.boolean().prefault(false).describe("Remove `path` from the request's path."),
  rewrite: rewrite.optional().describe('Change the path or the host that the handler gets. The query stays.'),
  forwardPrefix: z
    .boolean()
    .prefault(false)
    .describe(
      'Tell the upstream the prefix that `stripPrefix` or `rewrite` removed, in `X-Forwarded-Prefix`.',
    ),
  rewriteUrls: z
    .boolean()
    .prefault(true)
    .describe(
      "In `Location`, `Content-Location`, `Refresh` and `Link`, put a stripped or rewritten prefix back and remove the target's own address.",
    ),
  rewriteCookiePaths: z
    .boolean()
    .prefault(false)
    .describe("Put a stripped or rewritten prefix back in the `Path` of the upstream's cookies."),
  timeout: duration({ min: 1, unlimited: true })
    .prefault(-1)
    .describe(
      'Time allowed for the whole request and its response, queues included. A tunnel is exempt once it is open.',
    ),
  maxBodySize: size({ unlimited: true })
    .optional()
    .describe("The largest request body, in place of the connector's."),
  priority: z
    .enum(['critical', 'normal', 'low'])
    .prefault('normal')
    .describe('In a queue, `critical` is served first and `low` refused first.'),
  async: z
    .boolean()
    .optional()
    .describe(
      'True frees the slot at the response head; false holds it to the end. If left out, streams and slow clients free it early.',
    ),
  longPoll: z
    .boolean()
    .prefault(false)
    .describe(
      'The response head may take up to `streamTimeout`, and the request holds no slot while it waits. For long polls and quiet gRPC streams.',
    ),
  upstream: z.string().trim().pipe(anyName).optional().describe('Proxy to the upstream of this name.'),
  ...releaseKeys,
  respond: respond.optional().describe('Answer with a fixed response.'),
  redirect: redirect.optional().describe('Answer with a redirect.'),
  ...moduleKeys,
  valves: routeValves.describe(
    "Valves for this route, with the keys of `valves.NAME`. One replaces the gateway's of the same name.",
  ),
  useValves: oneOrMore(z.array(z.string().trim().pipe(name)))
    .optional()
    .describe("The gateway's valves with `optIn` that run on this route."),
});

export const route = routeKeys.superRefine(readRoutePath, { when: ({ value }) => isMap(value) });
