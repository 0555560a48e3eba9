// The limits at which requests queue, each with what is known of the upstream behind it.

import type { Facts } from './finding.ts';
import { type Pressure, pressureOn } from './pressure.ts';
import { mean, round, upstreamIn } from './second.ts';
import { type Room, roomAt } from './upstream-room.ts';

/** An upstream that holds less of the slots than this is not why they are full. */
const TELLING_SHARE = 1 / 3;

export interface Bottleneck extends Pressure {
  kind: 'threads' | 'bulkhead' | 'adaptive';
  /** Absent if the slots are spread over many upstreams, or held by modules. */
  upstream: (Room & { name: string }) | undefined;
}

export function bottlenecksOf(facts: Facts): Bottleneck[] {
  const { config, window, past } = facts;
  const behind = (name: string | undefined, { seconds }: Pressure): Bottleneck['upstream'] =>
    name === undefined ? undefined : { name, ...roomAt(name, seconds, past) };

  // A request keeps its upstream's permit while it waits for a slot, so full slots fill the bulkheads too.
  const slots = pressureOn(window, ({ executor }) => executor);
  if (slots) return [{ ...slots, kind: 'threads', upstream: behind(mainHolder(facts, slots), slots) }];

  return Object.entries(config.upstreams).flatMap(([name, { maxConcurrency }]): Bottleneck[] => {
    const pressure = pressureOn(window, (second) => upstreamIn(second, name));
    if (!pressure) return [];
    // An adaptive limit that has grown to one of its ceilings is not what holds requests back.
    const { limit } = pressure;
    const kind =
      limit === maxConcurrency ? 'bulkhead' : limit === config.executor.maxThreads ? 'threads' : 'adaptive';
    return [{ ...pressure, kind, upstream: behind(name, pressure) }];
  });
}

export function figuresOf(bottleneck: Bottleneck): Record<string, number> {
  const { limit, queued, arrivalsPerSecond, servedPerSecond, rejectedPerSecond, holdMs, needed } = bottleneck;
  return {
    limit,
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
