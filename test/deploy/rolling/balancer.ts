// Does what kube-proxy does for a Service: picks an endpoint for each new connection, and never retries or moves one.

import { connect, createServer, type Socket } from 'node:net';
import { type Address, listen } from '../../support/listen.ts';

export async function startBalancer() {
  /** Each endpoint, with the number of connections that it has been given. */
  const endpoints = new Map<Address, number>();
  let turn = 0;

  const server = createServer({ allowHalfOpen: true, noDelay: true }, (client) => {
    const endpoint = [...endpoints.keys()][turn++ % endpoints.size];
    if (!endpoint) return void client.resetAndDestroy();
    endpoints.set(endpoint, endpoints.get(endpoint)! + 1);
    const replica = connect({ host: endpoint.host, port: endpoint.port, allowHalfOpen: true, noDelay: true });
    relay(client, replica);
    relay(replica, client);
  });
  return { ...(await listen(server)), endpoints };
}

function relay(from: Socket, to: Socket): void {
  from.on('error', () => to.destroy()).pipe(to);
}
