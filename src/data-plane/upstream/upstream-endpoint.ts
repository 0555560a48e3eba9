// One address of an upstream, as one poller sees it.

import { type Endpoint, isHttps, portOf } from '../../core/endpoint.ts';
import type { Candidate } from './balancer.ts';
import type { Pool } from './channel.ts';

/** The share of its weight that an endpoint has at the beginning of slow start. */
const FIRST_SHARE = 0.1;

export class UpstreamEndpoint implements Candidate {
  spec: Endpoint;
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

  constructor(spec: Endpoint, pool: Pool) {
    this.spec = spec;
    this.scheme = isHttps(spec.origin) ? 'https' : 'http';
    this.host = spec.address;
    this.port = portOf(spec.origin);
    this.authority = new URL(spec.origin).host;
    this.pool = pool;
  }

  /** For a placeholder, once its request has been given to `endpoint`. */
  follow({ spec, scheme, host, port, authority }: UpstreamEndpoint): void {
    Object.assign(this, { spec, scheme, host, port, authority });
  }

  /** Applies slow start, and says whether the weight changed. */
  reweigh(time: number, slowStart: number): boolean {
    const { weight, joinedAt } = this.spec;
    const before = this.weight;
    const share = time - joinedAt >= slowStart ? 1 : Math.max(FIRST_SHARE, (time - joinedAt) / slowStart);
    this.weight = weight * share;
    return this.weight !== before;
  }
}
