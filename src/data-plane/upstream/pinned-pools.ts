// Upstream connections that belong to one client. NTLM and Negotiate sign in a connection, not a request
// (RFC 4559 §6), so whoever is sent down that connection next is taken for the same user.

import { Field } from '../../protocols/message/field-kinds.ts';
import type { Exchange } from '../exchange/exchange.ts';
import type { ConnectionState } from '../exchange/roles.ts';
import type { Pool } from './channel.ts';
import type { Upstream } from './upstream.ts';
import type { UpstreamEndpoint } from './upstream-endpoint.ts';

const CONNECTION_SCHEME = /(?:^|,)\s*(?:ntlm|negotiate|nego2|kerberos)\b/i;
/** For one client's connection. A trusted proxy's may carry many users, and the oldest then signs in again. */
const MAX_PINS = 16;

interface Pin {
  readonly upstream: Upstream;
  readonly clientAddress: string;
  readonly endpoint: UpstreamEndpoint;
  /** The endpoint's own pool, whose retirement ends this one too. */
  readonly shared: Pool;
  readonly pool: Pool;
}

function signsInConnection({ request: { fields } }: Exchange): boolean {
  return CONNECTION_SCHEME.test(fields.ofKind(Field.Authorization) ?? '');
}

export class PinnedPools implements ConnectionState {
  private pins: Pin[] = [];

  /** The pools of the exchange's connection, if it has carried a sign-in or is about to. */
  static of(exchange: Exchange): PinnedPools | undefined {
    const { peer, request } = exchange;
    if (request.fields.hasKind(Field.Authorization) && signsInConnection(exchange))
      peer.pinnedPools ??= new PinnedPools();
    return peer.pinnedPools as PinnedPools | undefined;
  }

  /** Where this client has signed in, while that endpoint is in rotation. */
  endpointOf(upstream: Upstream, { clientAddress }: Exchange): UpstreamEndpoint | undefined {
    const pin = this.find(upstream, clientAddress);
    return pin?.shared.isRetired ? undefined : pin?.endpoint;
  }

  poolFor(upstream: Upstream, endpoint: UpstreamEndpoint, exchange: Exchange): Pool {
    const { clientAddress } = exchange;
    const shared = endpoint.pool;
    const pin = this.find(upstream, clientAddress);
    if (pin?.shared === shared) return pin.pool;
    if (pin) this.unpin(pin);
    if (!signsInConnection(exchange)) return shared;
    if (this.pins.length === MAX_PINS) this.unpin(this.pins[0]!);
    const pool = shared.fork();
    this.pins.push({ upstream, clientAddress, endpoint, shared, pool });
    return pool;
  }

  sweep(time: number, idleTimeout: number): void {
    for (const pin of this.pins) {
      if (pin.shared.isRetired) this.unpin(pin);
      else
        pin.pool.sweep(time, {
          ...pin.upstream.config,
          idleTimeout,
          maxConnectionAge: Infinity,
          spareConnections: 0,
        });
    }
  }

  close(): void {
    for (const pin of this.pins) this.unpin(pin);
  }

  private find(upstream: Upstream, clientAddress: string): Pin | undefined {
    return this.pins.find((pin) => pin.upstream === upstream && pin.clientAddress === clientAddress);
  }

  private unpin(pin: Pin): void {
    pin.pool.retire();
    this.pins = this.pins.filter((other) => other !== pin);
  }
}
