// Works out which valves a route has, and in what order.

import type { Logger } from 'pino';
import { rateLimitKey, TokenBuckets } from '../admission/token-buckets.ts';
import type { Config } from '../config/schema.ts';
import { DEFAULT_ORDER, kindsOf } from '../config/valve-kinds.ts';
import type { ValveConfig, ValveKind } from '../config/valves.ts';
import type { Claim } from '../modules/instances.ts';
import { KINDS, type Maker, type RateLimitMemory } from './kinds.ts';
import { Mount } from './mount.ts';
import type { Chain } from './passage.ts';

interface ChainContext {
  layout: Pick<Config, 'routes' | 'valves'> & { memory: { rateLimits: RateLimitMemory } };
  claim: Claim;
  log: Logger;
}

interface Declaration {
  name: string;
  route: string | undefined;
  config: ValveConfig;
}

/** Without a route, the gateway's own valves. Undefined if there are none. */
export async function prepareChain(
  route: string | undefined,
  context: ChainContext,
): Promise<Chain | undefined> {
  const { layout, claim } = context;
  const own = route === undefined ? {} : layout.routes[route]!.valves;
  const declarations = Object.entries({ ...layout.valves, ...own })
    .filter(([, config]) => config.enabled)
    .map(([name, config]) => ({ name, route: Object.hasOwn(own, name) ? route : undefined, config }))
    .sort((one, other) => orderOf(one) - orderOf(other) || (one.name < other.name ? -1 : 1));
  if (declarations.length === 0) return undefined;
  return Promise.all(
    declarations.map((valve) => claim.use(identityOf(valve, context), () => mount(valve, context))),
  );
}

/**
 * Routes share a gateway-wide valve, and one whose keys stay the same outlives a reload. A rate limit that
 * was removed and put back has new buckets, which a poller that still holds the old valve must take too.
 */
function identityOf(valve: Declaration, { layout }: ChainContext): unknown {
  const buckets = layout.memory.rateLimits[rateLimitKey(valve.route, valve.name)];
  return { valve, buckets: buckets && TokenBuckets.saltOf(buckets) };
}

function orderOf({ config }: Declaration): number {
  return config.order ?? DEFAULT_ORDER[kindsOf(config)[0]!];
}

async function mount({ name, route, config }: Declaration, { layout, log }: ChainContext): Promise<Mount> {
  const kind = kindsOf(config)[0]!;
  const make = KINDS[kind] as Maker<ValveKind>;
  const context = { name, route, log: log.child({ valve: name, route }) };
  try {
    const valve = await make(config[kind]!, context, { config, rateLimits: layout.memory.rateLimits });
    return new Mount(valve, config.timeout, context.log);
  } catch (cause) {
    throw new Error(`valves.${name}: ${(cause as Error).message}`, { cause });
  }
}
