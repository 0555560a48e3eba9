// A set of IP addresses and CIDR ranges.

import { BlockList, isIP } from 'node:net';

export class AddressRanges {
  private readonly list: BlockList | undefined;

  constructor(ranges: readonly string[]) {
    this.list = ranges.length > 0 ? new BlockList() : undefined;
    for (const range of ranges) {
      const [address = '', bits] = range.split('/');
      if (bits === undefined) this.list?.addAddress(address, familyOf(address));
      else this.list?.addSubnet(address, Number(bits), familyOf(address));
    }
  }

  includes(address: string): boolean {
    return this.list?.check(address, familyOf(address)) ?? false;
  }
}

function familyOf(address: string): 'ipv4' | 'ipv6' {
  return isIP(address) === 6 ? 'ipv6' : 'ipv4';
}
