// The limits at which requests queue, each with what is known of the upstream behind it.

import type { Facts } from './finding.ts';
import { type Pressure, pressureOn } from './pressure.ts';
import { mean, round, upstreamIn } from './second.ts';
import { type Room, roomAt } from './upstream-room.ts';

/** An upstream that holds less of the slots than this is not why they are full. */
const TELLING_SHARE = 1 / 3;

export interface Bottleneck extends Pressure {
  /** With `adaptive` and `fleet`, the limit is this replica's share of `fleetLimit`. */
  kind: 'threads' | 'bulkhead' | 'adaptive' | 'fleet';
  fleetLimit: number;
  /** Absent if the slots are spread over many upstreams, or held by modules. */
  upstream: (Room & { name: string }) | undefined;
}

export function bottlenecksOf(facts: Facts): Bottleneck[] {
  const { config, window, past } = facts;
  const behind = (name: string | undefined, { seconds }: Pressure): Bottleneck['upstream'] =>
    name === undefined ? undefined : { name, ...roomAt(name, seconds, past) };

  // A request keeps its upstream's permit while it waits for a slot, so full slots fill the bulkheads too.
  const slots = pressureOn(window, ({ executor }) => executor);
  if (slots)
    return [
      { ...slots, kind: 'threads', fleetLimit: Infinity, upstream: behind(mainHolder(facts, slots), slots) },
    ];

  return Object.keys(config.upstreams).flatMap((name): Bottleneck[] => {
    const pressure = pressureOn(window, (second) => upstreamIn(second, name));
    if (!pressure) return [];
    const fleetLimit = facts.fleetOf(name).limit;
    const kind = kindOf(name, pressure.limit, fleetLimit, config);
    return [{ ...pressure, kind, fleetLimit, upstream: behind(name, pressure) }];
  });
}

/** A shared limit is not what holds requests back in a replica that has reached one of its own ceilings. */
function kindOf(
  name: string,
  limit: number,
  fleetLimit: number,
  config: Facts['config'],
): Bottleneck['kind'] {
  const { maxConcurrency, fleetMaxConcurrency } = config.upstreams[name]!;
  const isFixed = fleetLimit === fleetMaxConcurrency;
  if (isFixed && limit >= fleetLimit) return 'fleet';
  if (limit === maxConcurrency) return 'bulkhead';
  if (limit === config.executor.maxThreads) return 'threads';
  return isFixed ? 'fleet' : 'adaptive';
}

/** Nothing ends there, although the replica has permits. With none, it only waits for a share. */
export function isStalled({ servedPerSecond, limit }: Bottleneck): boolean {
  return servedPerSecond === 0 && limit > 0;
}

export function figuresOf(bottleneck: Bottleneck): Record<string, number> {
  const { limit, queued, arrivalsPerSecond, servedPerSecond, rejectedPerSecond, holdMs, needed } = bottleneck;
  const { kind, fleetLimit } = bottleneck;
  return {
    limit,
    ...((kind === 'fleet' || kind === 'adaptive') && fleetLimit < Infinity && { fleetLimit }),
    ...(kind === 'fleet' && { fleetMaxConcurrency: fleetLimit }),
    queued: round(queued),
    arrivalsPerSecond: round(arrivalsPerSecond),
    servedPerSecond: round(servedPerSecond),
    rejectedPerSecond: round(rejectedPerSecond),
    ...(servedPerSecond > 0 && { holdMs: round(holdMs), needed: round(needed) }),
    ...bottleneck.upstream?.figures,
  };
}

function mainHolder({ config }: Facts, { seconds, limit }: Pressure): string | undefined {
  const held = (name: string): number => mean(seconds, (second) => upstreamIn(second, name).running[1]);
  return Object.keys(config.upstreams)
    .filter((name) => held(name) >= limit * TELLING_SHARE)
    .sort((one, other) => held(other) - held(one))[0];
}
