// The X-Forwarded-* fields, which describe a client to routes and upstreams, and whom to believe about them.

import { BlockList, isIP, isIPv4, isIPv6, SocketAddress } from 'node:net';
import { Field, FORWARDED, trimBlanks } from '../../protocols/message/field-kinds.ts';
import type { Fields } from '../../protocols/message/fields.ts';
import type { RequestHead } from '../../protocols/message/message.ts';

export type Scheme = 'http' | 'https';

/** The address of a client that cannot be told (RFC 7239 §6.2). No range includes it. */
export const UNKNOWN_ADDRESS = 'unknown';

const MAPPED_IPV4 = /^::ffff:(?=\d+\.)/;
const MAX_TRUSTED_HOPS = 16;
/** A port can be told from the address after a bracket, or after the dotted form. */
const BRACKETED = /^\[([^\]]+)\](?::\d{1,5})?$/;
const DOTTED_WITH_PORT = /^([^.]+\.\d+\.\d+\.\d+):\d{1,5}$/;

/** The far end of a connection. */
export class Sender {
  readonly address: string;
  readonly scheme: Scheme;
  private readonly forwardedLines: string;

  constructor(socketAddress: string, scheme: Scheme) {
    this.address = socketAddress.replace(MAPPED_IPV4, '');
    this.scheme = scheme;
    this.forwardedLines = `X-Forwarded-For: ${this.address}\r\nX-Forwarded-Proto: ${scheme}\r\n`;
  }

  /** Brings a request's X-Forwarded-* fields up to date, and returns the address of the original client. */
  stampRequest({ fields, authority }: RequestHead, trustedProxies: AddressRanges): string {
    let client = this.address;
    if (fields.hasKind(FORWARDED) && trustedProxies.includes(this.address)) {
      client = this.extendClaims(fields, trustedProxies);
    } else {
      fields.removeKinds(FORWARDED);
      fields.appendLines(this.forwardedLines, Field.ForwardedFor | Field.ForwardedProto);
    }
    if (authority !== '' && !fields.hasKind(Field.ForwardedHost)) {
      fields.appendLines(`X-Forwarded-Host: ${authority}\r\n`, Field.ForwardedHost);
    }
    return client;
  }

  private extendClaims(fields: Fields, trustedProxies: AddressRanges): string {
    const earlier = fields.ofKind(Field.ForwardedFor);
    fields.removeKinds(Field.ForwardedFor);
    fields.append('X-Forwarded-For', earlier ? `${earlier}, ${this.address}` : this.address);
    if (!fields.hasKind(Field.ForwardedProto)) fields.append('X-Forwarded-Proto', this.scheme);
    return earlier === undefined ? this.address : clientOf(earlier.split(','), trustedProxies);
  }
}

/** The scheme that the original client used, for a request that has been stamped. */
export function schemeOf({ fields }: RequestHead): Scheme {
  return /^(https|wss)\b/i.test(fields.ofKind(Field.ForwardedProto) ?? '') ? 'https' : 'http';
}

/**
 * Each trusted hop vouches for the one before it. What lies further left, the client may have made up, so an
 * entry that cannot be read is not skipped. Nor does the proxy that wrote it stand in for the client.
 */
function clientOf(hops: string[], trustedProxies: AddressRanges): string {
  let client = UNKNOWN_ADDRESS;
  for (const hop of hops.slice(-MAX_TRUSTED_HOPS).reverse()) {
    client = addressIn(trimBlanks(hop, 0, hop.length));
    if (client === UNKNOWN_ADDRESS || !trustedProxies.includes(client)) return client;
  }
  return hops.length > MAX_TRUSTED_HOPS ? UNKNOWN_ADDRESS : client;
}

/** The address in its one usual spelling, without port or zone. Logs rely on its holding no other text. */
function addressIn(hop: string): string {
  if (isIPv4(hop)) return hop;
  const host = (BRACKETED.exec(hop) ?? DOTTED_WITH_PORT.exec(hop))?.[1] ?? hop;
  if (isIPv4(host)) return host;
  const address = host.split('%', 1)[0]!;
  if (!isIPv6(address)) return UNKNOWN_ADDRESS;
  return new SocketAddress({ address, family: 'ipv6' }).address.replace(MAPPED_IPV4, '');
}

/** A set of IP addresses and CIDR ranges. */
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
