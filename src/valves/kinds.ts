// How each kind of valve is made. Those that bring weight are imported only once they are configured.

import { rateLimitKey } from '../admission/token-buckets.ts';
import type { KindConfig, ValveConfig, ValveKind } from '../config/valves.ts';
import { accessValve } from './access.ts';
import { corsValve } from './cors.ts';
import { headersValve } from './headers.ts';
import { moduleValve } from './module.ts';
import type { Valve, ValveContext } from './valve.ts';

/** The shared buckets of each rate limit, by `rateLimitKey`. */
export type RateLimitMemory = Record<string, SharedArrayBuffer>;

/** What a kind may need beyond its own keys and the context that users' valves get too. */
interface Surroundings {
  config: ValveConfig;
  rateLimits: RateLimitMemory;
}

export type Maker<Kind extends ValveKind> = (
  options: KindConfig<Kind>,
  context: ValveContext,
  surroundings: Surroundings,
) => Valve | Promise<Valve>;

export const KINDS: { [Kind in ValveKind]: Maker<Kind> } = {
  access: accessValve,
  cors: corsValve,
  module: (file, context, { config }) => moduleValve(file, config.options ?? {}, context),
  headers: headersValve,
  compress: async (options) => (await import('./compress.ts')).compressValve(options),
  rateLimit: async (options, { name, route }, { rateLimits }) =>
    (await import('./rate-limit.ts')).rateLimitValve(options, rateLimits[rateLimitKey(route, name)]!),
  jwt: async (options, context) => (await import('./jwt.ts')).jwtValve(options, context),
};
