// Works out which valves a route has, and in what order.

import type { Logger } from 'pino';
import { inRunningOrder, isChosen, kindsOf } from '../../core/config/valve-kinds.ts';
import type { ValveKind } from '../../core/config/valves.ts';
import { TokenBuckets } from '../../core/limits/token-buckets.ts';
import type { ValveResource } from '../../core/messages.ts';
import type { Claim } from '../modules/instances.ts';
import type { Chain } from './chain-run.ts';
import { ValveInstance } from './instance.ts';
import type { Maker } from './kinds.ts';
import { KINDS } from './kinds.ts';
import type { BuiltInValve } from './valve.ts';

export interface ChainContext {
  gatewayValves: ReadonlyMap<string, ValveResource>;
  /** Where a route gets whatever should outlive a reload, or needs closing. */
  claim: Claim;
  log: Logger;
}

interface Declaration extends ValveResource {
  name: string;
  route: string | undefined;
}

const MISSING: BuiltInValve = { before: () => ({ status: 500 }) };

/** Without a route, the gateway's own valves. Undefined if there are none. */
export async function prepareChain(
  { gatewayValves, claim, log }: ChainContext,
  route?: string,
  own: ReadonlyMap<string, ValveResource> = new Map(),
  useValves: readonly string[] = [],
): Promise<Chain | undefined> {
  // A reload may remove a valve that a cluster's route still names, and the valve may have been its guard.
  if (useValves.some((name) => !gatewayValves.has(name))) return [new ValveInstance(MISSING, Infinity, log)];
  const chosen = [...gatewayValves].filter(([name, { config }]) => isChosen(name, config, useValves));
  const declarations = inRunningOrder(
    [...new Map([...chosen, ...own])].map(
      ([name, valve]): Declaration => ({ ...valve, name, route: own.has(name) ? route : undefined }),
    ),
  );
  if (declarations.length === 0) return undefined;
  return Promise.all(
    declarations.map((valve) => claim.use(identityOf(valve), () => instantiate(valve, log))),
  );
}

/**
 * Routes share a gateway-wide valve, and one whose keys stay the same outlives a reload. A rate limit that
 * was removed and put back has new buckets, which a poller that still holds the old valve must take too.
 */
function identityOf(valve: Declaration): unknown {
  return { ...valve, buckets: valve.buckets && TokenBuckets.saltOf(valve.buckets) };
}

async function instantiate(declaration: Declaration, log: Logger): Promise<ValveInstance> {
  const { name, route, config } = declaration;
  const kind = kindsOf(config)[0]!;
  const make = KINDS[kind] as Maker<ValveKind>;
  const context = { name, route, log: log.child({ valve: name, route }) };
  try {
    return new ValveInstance(await make(config[kind]!, context, declaration), config.timeout, context.log);
  } catch (cause) {
    throw new Error(`valves.${name}: ${(cause as Error).message}`, { cause });
  }
}
