// How people are told of a listening address, and of why it cannot be had.

import { isIPv6 } from '../core/endpoint.ts';

export interface Address {
  host: string;
  port: number;
}

export interface BoundAddress extends Address {
  /** Reaches the listener from this machine. */
  url: string;
}

const LOOPBACK = /^(localhost|(::ffff:)?127(\.\d+){3}|::1|\[::1\])$/;
const LOOPBACK_FOR: Record<string, string> = { '0.0.0.0': '127.0.0.1', '::': '::1' };
const LISTEN_PROBLEMS: Record<string, string> = {
  EADDRINUSE: 'the port is already in use',
  EACCES: 'permission denied (a port below 1024 needs privileges)',
  EADDRNOTAVAIL: 'this machine has no such address',
  ENOTFOUND: 'the host name does not resolve',
};

export function boundAddress({ host, port }: Address, scheme: 'http' | 'https' = 'http'): BoundAddress {
  return { host, port, url: `${scheme}://${spell({ host: LOOPBACK_FOR[host] ?? host, port })}` };
}

export function cannotListen(
  who: string,
  address: Address,
  cause: { code?: string; message: string },
): string {
  return `${who} cannot listen on ${spell(address)}: ${LISTEN_PROBLEMS[cause.code ?? ''] ?? cause.message}`;
}

export function isLoopback(host: string): boolean {
  return LOOPBACK.test(host);
}

export function spell({ host, port }: Address): string {
  return `${isIPv6(host) ? `[${host}]` : host}:${port}`;
}
