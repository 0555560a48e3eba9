// The far end of a client connection, and the X-Forwarded-* fields that describe it to an upstream.

import { isIP } from 'node:net';
import { Field, FORWARDED } from '../message/field-kinds.ts';
import type { Fields } from '../message/fields.ts';
import type { RequestHead } from '../message/message.ts';
import type { AddressRanges } from './address-ranges.ts';

const MAPPED_IPV4 = /^::ffff:(?=\d+\.)/;
const MAX_TRUSTED_HOPS = 16;

export class Peer {
  readonly address: string;
  readonly scheme: 'http' | 'https';
  private readonly forwardedLines: string;

  constructor(socketAddress: string, scheme: 'http' | 'https') {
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
    const earlier = fields.ofKind(Field.ForwardedFor) ?? '';
    fields.removeKinds(Field.ForwardedFor);
    fields.append('X-Forwarded-For', earlier === '' ? this.address : `${earlier}, ${this.address}`);
    if (!fields.hasKind(Field.ForwardedProto)) fields.append('X-Forwarded-Proto', this.scheme);

    // Each trusted hop vouches for the one before it. What lies further left, the client may have made up.
    let client = this.address;
    for (const hop of earlier.split(',').slice(-MAX_TRUSTED_HOPS).reverse()) {
      if (isIP(hop.trim()) === 0) break;
      client = hop.trim().replace(MAPPED_IPV4, '');
      if (!trustedProxies.includes(client)) break;
    }
    return client;
  }
}
