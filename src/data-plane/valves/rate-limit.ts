// Limits how often each client may ask, with token buckets that all pollers share.

import { now } from '../../core/clock.ts';
import type { KindConfig } from '../../core/config/valves.ts';
import { TokenBuckets } from '../../core/limits/token-buckets.ts';
import { clientKey } from '../exchange/peer.ts';
import type { Valve, ValveRequest, Verdict } from './valve.ts';

export function rateLimitValve(
  { requests, per, burst = requests, header }: KindConfig<'rateLimit'>,
  memory: SharedArrayBuffer,
): Valve {
  if (requests === -1) return {};
  const buckets = new TokenBuckets(memory);
  return {
    before({ headers, clientAddress }: ValveRequest): Verdict {
      const client = clientKey(header && headers.get(header), clientAddress);
      const wait = buckets.take(client, requests / per, burst, now());
      if (wait === 0) return undefined;
      return { refuse: 'rate_limited', headers: { 'Retry-After': String(Math.ceil(wait / 1000)) } };
    },
  };
}
