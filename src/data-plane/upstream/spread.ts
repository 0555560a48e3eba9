// Spreads requests over the servers behind a virtual address, such as a cluster IP.
//
// Such an address picks a server at random for each connection, so the shares are even only over many connections.
// A busy pool therefore keeps many, uses them in turn, and replaces them one by one, off the path of any request.

import { isIP } from 'node:net';
import type { Endpoint } from '../../core/endpoint.ts';

/** A longer `maxConnectionAge` says that connections are meant to be kept. */
const SHORT_AGE = 30_000;
/** The share by which a connection may fall short of its age, so that those opened together end apart. */
export const AGE_JITTER = 0.5;
/** One connection for this much of the age renews about 22 a second, and so over 100 carry five seconds' requests. */
const AGE_PER_CONNECTION = 60;
const MAX_CONNECTIONS = 64;
/** A quiet pool opens few connections, and an unused one none. */
const REQUESTS_PER_OPENING = 2;
/** Bounds the handshakes that one sweep starts. */
const MAX_OPENINGS = 4;

/** Nothing marks an address as virtual, but a name with several of one family lists its servers itself. */
export function virtualAmong(endpoints: Endpoint[], maxConnectionAge: number): Set<Endpoint> {
  if (maxConnectionAge > SHORT_AGE) return new Set();
  const sole = new Map<string, Endpoint | undefined>();
  for (const endpoint of endpoints) {
    const key = `${endpoint.origin} ${isIP(endpoint.address)}`;
    sole.set(key, sole.has(key) ? undefined : endpoint);
  }
  return new Set([...sole.values()].filter((endpoint) => endpoint !== undefined));
}

/** Paces the connections that one pool opens ahead of its requests. */
export class Spread {
  /** Since the last sweep. */
  requests = 0;
  private earned = 0;

  /** How many to open in this sweep, when `available` can take a request or are opening. */
  openings(available: number, maxConnectionAge: number): number {
    const wanted = Math.min(MAX_CONNECTIONS, Math.ceil(maxConnectionAge / AGE_PER_CONNECTION));
    this.earned = Math.min(MAX_OPENINGS, this.earned + this.requests / REQUESTS_PER_OPENING);
    this.requests = 0;
    const count = Math.max(0, Math.min(wanted - available, Math.floor(this.earned)));
    this.earned -= count;
    return count;
  }
}
