// The keys of a route.

import { z } from 'zod';
import { hostPattern } from './addresses.ts';
import { headerName, headerValue, location, method, pathPrefix } from './http-values.ts';
import { moduleKeys } from './module.ts';
import { count } from './quantities.ts';
import { releaseKeys } from './release.ts';
import { name, oneOrMore } from './values.ts';
import { valves } from './valves.ts';

const respond = z.strictObject({
  status: count({ min: 200, max: 599 }).prefault(200).describe('The status code, 200 to 599.'),
  headers: z
    .record(headerName, headerValue)
    .prefault({})
    .describe('Response headers, other than framing and hop-by-hop ones.'),
  body: z.string().prefault('').describe('The body, sent as UTF-8.'),
});

const redirect = z.strictObject({
  to: location.describe('The URL or absolute path to send in `Location`.'),
  status: z.literal([301, 302, 303, 307, 308]).prefault(302).describe('The status code.'),
  keepPath: z
    .boolean()
    .prefault(false)
    .describe("Append the request's path and query, after `stripPrefix`, to `to`."),
});

export const route = z.strictObject({
  host: oneOrMore(z.array(hostPattern).min(1))
    .optional()
    .describe(
      'Host names to match; any, if left out. `*.example.com` matches at any depth below `example.com`.',
    ),
  path: pathPrefix
    .prefault('/')
    .describe('A prefix of whole segments: `/api` matches `/api/users` but not `/apis`. Case matters.'),
  methods: oneOrMore(z.array(method).min(1))
    .optional()
    .describe('Methods to match; any, if left out. `GET` implies `HEAD`.'),
  stripPrefix: z.boolean().prefault(false).describe("Remove `path` from the request's path."),
  forwardPrefix: z
    .boolean()
    .prefault(false)
    .describe('Tell the upstream what `stripPrefix` removed, in `X-Forwarded-Prefix`.'),
  rewriteUrls: z
    .boolean()
    .prefault(true)
    .describe(
      "In `Location`, `Content-Location`, `Refresh` and `Link`, put a stripped prefix back and remove the target's own address.",
    ),
  rewriteCookiePaths: z
    .boolean()
    .prefault(false)
    .describe("Put a stripped prefix back in the `Path` of the upstream's cookies."),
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
  upstream: z.string().trim().pipe(name).optional().describe('Proxy to the upstream of this name.'),
  ...releaseKeys,
  respond: respond.optional().describe('Answer with a fixed response.'),
  redirect: redirect.optional().describe('Answer with a redirect.'),
  ...moduleKeys,
  valves: valves.describe(
    "Valves for this route, with the keys of `valves.NAME`. One replaces the gateway's of the same name.",
  ),
});
