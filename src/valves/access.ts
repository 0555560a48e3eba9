// Allows and denies by the client's address.

import type { KindConfig } from '../config/valves.ts';
import { AddressRanges } from '../exchange/address-ranges.ts';
import type { Valve, ValveRequest, Verdict } from './valve.ts';

export function accessValve({ allow, deny = [] }: KindConfig<'access'>): Valve {
  const allowed = allow && new AddressRanges(allow);
  const denied = new AddressRanges(deny);
  return {
    before({ clientAddress }: ValveRequest): Verdict {
      const mayPass = (allowed?.includes(clientAddress) ?? true) && !denied.includes(clientAddress);
      return mayPass ? undefined : { refuse: 'forbidden' };
    },
  };
}
