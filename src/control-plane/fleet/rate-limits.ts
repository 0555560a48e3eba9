// Runs the exchange of usage for the rateLimit valves whose scope is the fleet.

import { now } from '../../core/clock.ts';
import { valueAt } from '../../core/config/key-paths.ts';
import type { KindConfig } from '../../core/config/valves.ts';
import { FleetBuckets } from '../../core/limits/fleet-buckets.ts';
import type { ControlPlane } from '../control-plane.ts';
import type { SharedLimit } from './usage-exchange.ts';
import { UsageExchange } from './usage-exchange.ts';

/** How often it looks whether a reload has brought such a valve. */
const IDLE_INTERVAL = 250;

/** The result stops it. */
export function shareRateLimits({
  config,
  memory,
  peers,
}: Pick<ControlPlane, 'config' | 'memory' | 'peers'>): () => void {
  const exchange = new UsageExchange(peers, now);
  const opened = new WeakMap<SharedArrayBuffer, [hash: number, FleetBuckets]>();

  function liveLimits(): Map<number, SharedLimit> {
    const limits = new Map<number, SharedLimit>();
    for (const [key, shared] of memory.buckets.fleet) {
      const valve = valueAt(config, [...key.split('.'), 'rateLimit']) as KindConfig<'rateLimit'> | undefined;
      // Memory is made before a change is live.
      if (valve?.scope !== 'fleet' || valve.requests === -1) continue;
      if (!opened.has(shared)) opened.set(shared, [FleetBuckets.keyOf(key, ''), new FleetBuckets(shared)]);
      const [hash, buckets] = opened.get(shared)!;
      const { requests, per, burst = requests } = valve;
      limits.set(hash, { buckets, rule: { rate: requests / per, burst } });
    }
    return limits;
  }

  function tick(): void {
    const limits = liveLimits();
    const interval = exchange.tick(limits);
    timer = setTimeout(tick, limits.size > 0 ? interval : IDLE_INTERVAL).unref();
  }

  let timer = setTimeout(tick).unref();
  return () => clearTimeout(timer);
}
