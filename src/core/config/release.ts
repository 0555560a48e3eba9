// A route's keys for splits, mirrors, retries and failures, and the rules between them.

import { z } from 'zod';
import { type KeyPath, type Problem, quote } from './config-error.ts';
import { headerName, headerValue } from './http-values.ts';
import { count, duration } from './quantities.ts';
import type { RouteConfig } from './schema.ts';
import { sideOf } from './sides.ts';
import { suggest } from './spelling.ts';
import { errorStatuses } from './upstream.ts';
import { anyName, oneOrMore, refuse } from './values.ts';
import { headers } from './valves.ts';

const upstreamName = z.string().trim().pipe(anyName);

const PERCENTAGE = /^(\d+(?:\.\d+)?|\.\d+)\s*%?$/;
const notAPercentage = (got: unknown): string => `expected a percentage from 0 to 100; got ${quote(got)}`;

const percentage: z.ZodType<number, number | string> = z
  .union([z.number(), z.string()], { error: ({ input }) => notAPercentage(input) })
  .transform((written, context) => {
    const amount = typeof written === 'number' ? written : Number(PERCENTAGE.exec(written.trim())?.[1]);
    return amount >= 0 && amount <= 100 ? amount : refuse(context, notAPercentage(written));
  })
  .meta({ title: 'percentage' });

const side = z.strictObject({
  upstream: upstreamName.optional().describe("The side's upstream, if that has another name than the side."),
  status: count({ min: 200, max: 599 }).optional().describe('Answer with this status, and ask no upstream.'),
  headers: headers.optional().describe('Header changes for this side alone, as in the `headers` valve.'),
});

const mirror = z.strictObject({
  upstream: upstreamName.describe('The upstream that gets the copies.'),
  percent: percentage.prefault(100).describe('The share of requests that is copied, such as 100 or 0.5.'),
});

const retries = z.strictObject({
  max: count({ max: 10 }).optional().describe("Replaces the upstream's `retries.max`."),
  statuses: errorStatuses.optional().describe("Replaces the upstream's `retries.statuses`."),
  backoff: duration().optional().describe("Replaces the upstream's `retries.backoff`."),
});

const failures = {
  statuses: errorStatuses.prefault([502, 503, 504]).describe("The statuses of Weir's own errors to replace."),
  intercept: z
    .boolean()
    .prefault(false)
    .describe("Also replace the upstream's responses with these statuses."),
};

const fallback = z.strictObject({
  upstream: upstreamName.describe('The upstream that gets the request instead.'),
  ...failures,
});

const errorPage = z.strictObject({
  ...failures,
  headers: z
    .record(headerName, headerValue)
    .prefault({})
    .describe('Response headers. `Content-Type` is HTML unless it is given here.'),
  body: z.string().describe('The page, sent as UTF-8 with the status of the error.'),
});

export const releaseKeys = {
  split: z
    .record(anyName, count({ max: 1_000_000 }).describe('The weight of this side. 0 gives it no requests.'))
    .optional()
    .describe('Share requests by weight among several sides. A side is the upstream of its name.'),
  sides: z.record(anyName, side).optional().describe('Further settings for sides of the `split`.'),
  mirror: mirror.optional().describe('Send a copy of requests to another upstream, and discard its answers.'),
  mirrors: oneOrMore(z.array(mirror).max(16, 'a route has at most 16 further mirrors'))
    .optional()
    .describe('Further mirrors, each with the keys of `mirror`.'),
  attemptTimeout: duration({ min: 1, unlimited: true })
    .optional()
    .describe('Time allowed for each attempt at an upstream, to the end of its response. After it, 504.'),
  retries: retries
    .optional()
    .describe(
      'Retries for this route. With this key, an attempt that exceeds `attemptTimeout` is retried too.',
    ),
  fallback: fallback
    .optional()
    .describe('Send a request that has failed to another upstream, if that is safe.'),
  errorPages: oneOrMore(z.array(errorPage))
    .optional()
    .describe("Pages to send in place of Weir's errors, each as `{ statuses, intercept, headers, body }`."),
};

export type SideConfig = z.output<typeof side>;
export type MirrorConfig = z.output<typeof mirror>;
export type FallbackConfig = z.output<typeof fallback>;
export type ErrorPageConfig = z.output<typeof errorPage>;

/** The statuses of the errors that a fallback can mend. */
const MENDABLE = [502, 503, 504];
const PROXY_ONLY = ['attemptTimeout', 'retries', 'fallback'] as const;

export function isProxied({ upstream, split }: RouteConfig): boolean {
  return upstream !== undefined || split !== undefined;
}

type IsSound = (...path: KeyPath) => boolean;

/** Every upstream that a route names, with the place of the name. `isSound` says which keys can be read. */
export function* upstreamsOf(
  route: RouteConfig,
  isSound: IsSound = () => true,
): Generator<[upstream: string, path: KeyPath]> {
  if (route.upstream && isSound('upstream')) yield [route.upstream, ['upstream']];
  if (isSound('split') && isSound('sides')) {
    for (const name of Object.keys(route.split ?? {})) {
      const { upstream, status } = sideOf(route, name);
      if (upstream) yield [upstream, ['sides', name, 'upstream']];
      else if (!status) yield [name, ['split', name]];
    }
  }
  for (const key of ['mirror', 'fallback'] as const)
    if (route[key] && isSound(key)) yield [route[key].upstream, [key, 'upstream']];
  if (!isSound('mirrors')) return;
  for (const [index, { upstream }] of (route.mirrors ?? []).entries())
    yield [upstream, ['mirrors', index, 'upstream']];
}

/** The paths of the problems, and those that `isSound` takes, start within the route. */
export function* checkRelease(route: RouteConfig, isSound: IsSound): Generator<Problem> {
  if (isSound('split') && isSound('sides')) yield* checkSides(route);
  if (isSound('errorPages')) yield* checkErrorPages(route);
  if (!isProxied(route) && isSound()) {
    for (const key of PROXY_ONLY.filter((key) => route[key] !== undefined))
      yield { path: [key], message: 'only a route with an upstream or a split takes this key' };
  }
  const { fallback, upstream } = route;
  if (!fallback || !isSound('fallback')) return;
  if (fallback.upstream === upstream)
    yield {
      path: ['fallback', 'upstream'],
      message: "this is the route's own upstream; use retries instead",
    };
  const unreachable = fallback.statuses.find((status) => !MENDABLE.includes(status));
  if (unreachable && !fallback.intercept) {
    const message = `only an upstream's ${unreachable} can go to a fallback, which needs intercept: true`;
    yield { path: ['fallback', 'statuses'], message };
  }
}

function* checkSides({ split, sides }: RouteConfig): Generator<Problem> {
  if (split && Object.keys(split).length === 0) yield { path: ['split'], message: 'needs at least 1 side' };
  if (!sides) return;
  if (!split) {
    yield { path: ['sides'], message: 'only a route with a split takes this key' };
    return;
  }
  for (const [name, { upstream, status, headers }] of Object.entries(sides)) {
    const path = ['sides', name];
    if (!Object.hasOwn(split, name))
      yield { path, message: `the split has no side named "${name}"; ${suggest(name, Object.keys(split))}` };
    if (status && (upstream || headers))
      yield { path, message: 'a side with a status has neither an upstream nor headers' };
  }
}

function* checkErrorPages(route: RouteConfig): Generator<Problem> {
  const taken = new Set<number>();
  for (const [index, { statuses, intercept }] of (route.errorPages ?? []).entries()) {
    const path = ['errorPages', index];
    const repeated = statuses.find((status) => taken.has(status));
    if (repeated) yield { path: [...path, 'statuses'], message: `an earlier page already takes ${repeated}` };
    if (intercept && !isProxied(route))
      yield {
        path: [...path, 'intercept'],
        message: 'only a route with an upstream or a split takes this key',
      };
    for (const status of statuses) taken.add(status);
  }
}
