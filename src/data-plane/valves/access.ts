// Allows and denies by the client's address.

import type { KindConfig } from '../../core/config/valves.ts';
import { AddressRanges, UNKNOWN_ADDRESS } from '../../core/routing/forwarded.ts';
import type { Valve, ValveRequest, Verdict } from './valve.ts';

export function accessValve({ allow, deny = [] }: KindConfig<'access'>): Valve {
  const allowed = allow && new AddressRanges(allow);
  const denied = new AddressRanges(deny);
  return {
    before({ clientAddress }: ValveRequest): Verdict {
      // A client that cannot be told may be any of the denied ones.
      const isDenied = clientAddress === UNKNOWN_ADDRESS ? deny.length > 0 : denied.includes(clientAddress);
      const mayPass = !isDenied && (allowed?.includes(clientAddress) ?? true);
      return mayPass ? undefined : { refuse: 'forbidden' };
    },
  };
}
