// How each kind of valve is made. Those that bring weight are imported only once they are configured.

import type { KindConfig, ValveKind } from '../../core/config/valves.ts';
import type { ValveResource } from '../../core/messages.ts';
import { loadModule } from '../modules/load.ts';
import { accessValve } from './access.ts';
import { corsValve } from './cors.ts';
import { headersValve } from './headers.ts';
import type { BuiltInValve, Valve, ValveContext, ValveFactory } from './valve.ts';

export type Maker<Kind extends ValveKind> = (
  options: KindConfig<Kind>,
  context: ValveContext,
  resource: ValveResource,
) => BuiltInValve | Promise<BuiltInValve>;

export const KINDS: { [Kind in ValveKind]: Maker<Kind> } = {
  access: accessValve,
  cors: corsValve,
  module: (file, context, { config }) => moduleValve(file, config.options ?? {}, context),
  headers: headersValve,
  compress: async (options) => (await import('./compress.ts')).compressValve(options),
  rateLimit: async (options, _, { key, buckets }) =>
    (await import('./rate-limit.ts')).rateLimitValve(options, key, buckets!),
  forwardAuth: async (options) => (await import('./forward-auth.ts')).forwardAuthValve(options),
  jwt: async (options, context) => (await import('./jwt.ts')).jwtValve(options, context),
};

const MOMENTS = ['before', 'onResponse', 'after'] as const;

function moduleValve(file: string, options: Record<string, unknown>, context: ValveContext): Promise<Valve> {
  return loadModule(file, context.log, async ({ default: factory }) => {
    if (typeof factory !== 'function')
      throw new Error('its default export must be a function that makes a valve');
    const valve: Valve | undefined = await (factory as ValveFactory)(options, context);
    const given = MOMENTS.map((moment) => valve?.[moment]).filter((method) => method !== undefined);
    if (given.length === 0 || given.some((method) => typeof method !== 'function')) {
      throw new Error(`a valve is an object with at least one of the methods ${MOMENTS.join(', ')}`);
    }
    return valve;
  });
}
