// The far end of a client connection, and how limits tell one client from another.

import type { X509Certificate } from 'node:crypto';
import type { TLSSocket } from 'node:tls';
import ipaddr from 'ipaddr.js';
import { type Scheme, Sender } from '../../core/routing/forwarded.ts';
import type { TcpHandle } from '../io/raw-socket.ts';
import type { ConnectionState } from './roles.ts';

export class Peer extends Sender {
  /** Upstream connections on which this client has signed in. */
  pinnedPools: ConnectionState | undefined = undefined;
  readonly tls: TLSSocket | undefined;
  /** The port, or the handle to ask for it, as few requests need it. */
  private portSource: number | TcpHandle | undefined;

  constructor(socketAddress: string, scheme: Scheme, port?: number | TcpHandle, tls?: TLSSocket) {
    super(socketAddress, scheme);
    this.portSource = port;
    this.tls = tls;
  }

  /** The client's, if it has been verified. */
  get certificate(): X509Certificate | undefined {
    return this.tls?.authorized ? this.tls.getPeerX509Certificate() : undefined;
  }

  get port(): number | undefined {
    if (typeof this.portSource === 'object') {
      const far: { port?: number } = {};
      this.portSource.getpeername(far);
      this.portSource = far.port;
    }
    return this.portSource;
  }
}

/** One IPv6 subscriber has a whole /64 to pick addresses from. */
const IPV6_NETWORK_PARTS = 4;

/** Tells clients apart by a header's value if there is one, or else by address. No value can pass for an address. */
export function clientKey(value: string | null | undefined, address: string): string {
  return value ? `header ${value}` : `address ${networkOf(address)}`;
}

function networkOf(address: string): string {
  if (!address.includes(':') || !ipaddr.IPv6.isValid(address)) return address;
  return ipaddr.IPv6.parse(address).parts.slice(0, IPV6_NETWORK_PARTS).join(':');
}
