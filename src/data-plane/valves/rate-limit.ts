// Limits how often each client may ask, with token buckets that all pollers share.

import { now } from '../../core/clock.ts';
import type { KindConfig } from '../../core/config/valves.ts';
import type { Rule } from '../../core/limits/fleet-buckets.ts';
import { FleetBuckets } from '../../core/limits/fleet-buckets.ts';
import { TokenBuckets } from '../../core/limits/token-buckets.ts';
import { clientKey } from '../exchange/peer.ts';
import type { Valve, ValveRequest, Verdict } from './valve.ts';

/** Takes a token and returns 0, or returns the milliseconds to wait. */
type Take = (client: string) => number;

export function rateLimitValve(
  { requests, per, burst = requests, header, scope }: KindConfig<'rateLimit'>,
  key: string,
  memory: SharedArrayBuffer,
): Valve {
  if (requests === -1) return {};
  const rule = { rate: requests / per, burst };
  const take = scope === 'fleet' ? fromFleet(memory, rule, key) : fromReplica(memory, rule);
  return {
    before({ headers, clientAddress }: ValveRequest): Verdict {
      const wait = take(clientKey(header && headers.get(header), clientAddress));
      if (wait === 0) return undefined;
      return { refuse: 'rate_limited', headers: { 'Retry-After': String(Math.ceil(wait / 1000)) } };
    },
  };
}

function fromReplica(memory: SharedArrayBuffer, { rate, burst }: Rule): Take {
  const buckets = new TokenBuckets(memory);
  return (client) => buckets.take(client, rate, burst, now());
}

function fromFleet(memory: SharedArrayBuffer, rule: Rule, valveKey: string): Take {
  const buckets = new FleetBuckets(memory);
  return (client) => buckets.take(FleetBuckets.keyOf(valveKey, client), rule, now(), Math.random());
}
