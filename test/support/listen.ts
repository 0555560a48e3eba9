// Puts a server on a free loopback port for as long as the test needs it.

import { once } from 'node:events';
import { type AddressInfo, createServer, isIPv6, type Server, type Socket } from 'node:net';
import { cleanUp } from './cleanup.ts';

export interface Address {
  host: string;
  port: number;
  url: string;
}

export async function listen(server: Server, host = '127.0.0.1'): Promise<Address> {
  const sockets = new Set<Socket>();
  server.on('connection', (socket) => {
    sockets.add(socket);
    socket.once('close', () => sockets.delete(socket));
  });
  // The backlog has room for the bursts that the tests of limits send.
  await once(server.listen({ host, port: 0, backlog: 4096 }), 'listening');
  cleanUp(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  const { port } = server.address() as AddressInfo;
  return { host, port, url: `http://${isIPv6(host) ? `[${host}]` : host}:${port}` };
}

/** An address that was ours a moment ago, and on which nothing listens now. */
export async function unusedAddress(): Promise<Address> {
  const server = createServer();
  const address = await listen(server);
  await once(server.close(), 'close');
  return address;
}
