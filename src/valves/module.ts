// Makes a valve from a user's module.

import { loadModule } from '../modules/load.ts';
import type { Valve, ValveContext, ValveFactory } from './valve.ts';

const MOMENTS = ['before', 'onResponse', 'after'] as const;

export function moduleValve(
  file: string,
  options: Record<string, unknown>,
  context: ValveContext,
): Promise<Valve> {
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
