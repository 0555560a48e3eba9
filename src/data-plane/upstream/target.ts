// One address of an upstream, as one poller sees it.

import { type Endpoint, isHttps, portOf } from '../../core/endpoint.ts';
import type { Candidate } from './balancer.ts';
import type { Pool } from './channel.ts';

/** The share of its weight that a target has at the beginning of slow start. */
const FIRST_SHARE = 0.1;

export class Target implements Candidate {
  endpoint: Endpoint;
  readonly scheme: 'http' | 'https';
  readonly host: string;
  readonly port: number;
  /** As a Host field has it: by its configured name, whichever address this is. */
  readonly authority: string;
  pool: Pool;
  /** Each connection may reach another server. */
  isVirtual = false;
  weight = 0;
  inFlight = 0;
  failuresInARow = 0;

  constructor(endpoint: Endpoint, pool: Pool) {
    this.endpoint = endpoint;
    this.scheme = isHttps(endpoint.origin) ? 'https' : 'http';
    this.host = endpoint.address;
    this.port = portOf(endpoint.origin);
    this.authority = new URL(endpoint.origin).host;
    this.pool = pool;
  }

  /** For a stand-in, once its request has been given to `target`. */
  follow({ endpoint, scheme, host, port, authority }: Target): void {
    Object.assign(this, { endpoint, scheme, host, port, authority });
  }

  /** Applies slow start, and says whether the weight changed. */
  reweigh(time: number, slowStart: number): boolean {
    const { weight, joinedAt } = this.endpoint;
    const before = this.weight;
    const share = time - joinedAt >= slowStart ? 1 : Math.max(FIRST_SHARE, (time - joinedAt) / slowStart);
    this.weight = weight * share;
    return this.weight !== before;
  }
}
