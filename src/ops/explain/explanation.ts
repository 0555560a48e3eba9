// What Weir would do with a request, as `POST /v1/route` answers it.

import { z } from 'zod';

const text = z.string();
const statuses = z.array(z.int());

const forwarded = z.object({
  method: text,
  target: text,
  headers: z.array(z.tuple([text, text])).describe('Without what your own valves would change.'),
});

const destination = z.object({
  side: z.object({ name: text, percent: z.number() }).optional().describe('Its share of a split.'),
  upstream: z.object({ name: text, targets: z.array(text) }).optional(),
  module: text.optional(),
  request: forwarded.optional().describe('What the upstream or the module gets.'),
  status: z.int().optional().describe('Of an answer that Weir gives itself.'),
  location: text.optional(),
  notes: z.array(text).optional().describe('Sentences on AJP, sessions, or the cause of the status.'),
});

export const explanationSchema = z.object({
  connector: text,
  route: z.object({ name: text, matches: z.array(text) }).optional(),
  refusal: z.object({ status: z.int(), reason: text, detail: text }).optional(),
  others: z
    .array(z.object({ name: text, why: text }))
    .describe('The first of the other routes for this host and path, and why each lost.'),
  moreOthers: z.int().describe('How many of those are not listed.'),
  valves: z.array(z.object({ name: text, kind: text, scope: z.enum(['gateway', 'route']) })),
  limits: z.object({ timeout: z.int(), maxBodySize: z.int() }).optional(),
  destinations: z.array(destination).describe('Several for a split.'),
  mirrors: z.array(z.object({ upstream: text, percent: z.number() })),
  fallback: z.object({ upstream: text, statuses, intercept: z.boolean() }).optional(),
  errorPages: statuses.describe('The statuses for which the route has a page of its own.'),
});

export type Explanation = z.output<typeof explanationSchema>;
export type Destination = z.output<typeof destination>;
