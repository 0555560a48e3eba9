// Listening addresses: claiming one, and telling people of it.

import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import net, { type AddressInfo } from 'node:net';
import { isIPv6 } from '../config/ipv6.ts';
import { StartError } from './start-error.ts';

export interface Endpoint {
  host: string;
  port: number;
}

export interface BoundAddress extends Endpoint {
  /** Reaches the listener from this machine. */
  url: string;
}

const LOOPBACK_FOR: Record<string, string> = { '0.0.0.0': '127.0.0.1', '::': '::1' };

const LISTEN_PROBLEMS: Record<string, string> = {
  EADDRINUSE: 'the port is already in use',
  EACCES: 'permission denied (a port below 1024 needs privileges)',
  EADDRNOTAVAIL: 'this machine has no such address',
  ENOTFOUND: 'the host name does not resolve',
};

export function boundAddress({ host, port }: Endpoint, scheme: 'http' | 'https' = 'http'): BoundAddress {
  return { host, port, url: `${scheme}://${spell({ host: LOOPBACK_FOR[host] ?? host, port })}` };
}

export function listenError(
  who: string,
  endpoint: Endpoint,
  cause: { code?: string; message: string },
): StartError {
  const problem = LISTEN_PROBLEMS[cause.code ?? ''] ?? cause.message;
  return new StartError(`${who} cannot listen on ${spell(endpoint)}: ${problem}`);
}

/**
 * Binds once without `reusePort`, which would silently share the port with another Weir. It also settles a host
 * name and port 0, so that all the sockets that share the port get the same address.
 */
export async function claimPort(wanted: Endpoint): Promise<Endpoint> {
  const endpoint = { host: (await lookup(wanted.host)).address, port: wanted.port };
  // Older versions of Node can only bind by listening, which may fool a client that waits for the port to open.
  const probe = net.BoundSocket ? new net.BoundSocket(endpoint) : await listenOn(endpoint);
  const { port } = probe.address() as AddressInfo;
  probe.close();
  return { ...endpoint, port };
}

async function listenOn(endpoint: Endpoint): Promise<net.Server> {
  const server = net.createServer().listen(endpoint);
  await once(server, 'listening');
  return server;
}

function spell({ host, port }: Endpoint): string {
  return `${isIPv6(host) ? `[${host}]` : host}:${port}`;
}
