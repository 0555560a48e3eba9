// Limits how often each client may ask, with token buckets that all pollers share.

import ipaddr from 'ipaddr.js';
import { now } from '../../core/clock.ts';
import type { KindConfig } from '../../core/config/valves.ts';
import { TokenBuckets } from '../../core/limits/token-buckets.ts';
import type { Valve, ValveRequest, Verdict } from './valve.ts';

/** One IPv6 subscriber has a whole /64 to pick addresses from. */
const IPV6_NETWORK_PARTS = 4;

export function rateLimitValve(
  { requests, per, burst = requests, header }: KindConfig<'rateLimit'>,
  memory: SharedArrayBuffer,
): Valve {
  if (requests === -1) return {};
  const buckets = new TokenBuckets(memory);
  return {
    before({ headers, clientAddress }: ValveRequest): Verdict {
      const value = header && headers.get(header);
      // Prefixed, so that no header can spend the tokens of an address.
      const client = value ? `header ${value}` : `address ${networkOf(clientAddress)}`;
      const wait = buckets.take(client, requests / per, burst, now());
      if (wait === 0) return undefined;
      return { refuse: 'rate_limited', headers: { 'Retry-After': String(Math.ceil(wait / 1000)) } };
    },
  };
}

function networkOf(address: string): string {
  if (!address.includes(':') || !ipaddr.IPv6.isValid(address)) return address;
  return ipaddr.IPv6.parse(address).parts.slice(0, IPV6_NETWORK_PARTS).join(':');
}
