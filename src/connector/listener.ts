// A poller's listening sockets for one port.

import { once } from 'node:events';
import { type AddressInfo, createServer, type Server } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Logger } from 'pino';
import { now } from '../io/clock.ts';
import { acceptHandles, type TcpHandle } from '../io/raw-socket.ts';

export interface Binding {
  host: string;
  port: number;
  /** Share the port among several sockets, this poller's and the others'. */
  reusePort: boolean;
}

/** The kernel lowers this to net.core.somaxconn. The limit that matters is Weir's own accept queue. */
const BACKLOG = 65_535;
const MAX_BACKLOG_DRAIN = 1000;
/** Node takes one connection from a socket in each turn of the loop, and a busy poller has few turns. */
const SOCKETS_ON_SHARED_PORT = 16;

export class Listener {
  private readonly servers: Server[] = [];
  private readonly onAccept: (handle: TcpHandle) => void;
  private readonly log: Logger;
  private accepted = 0;

  constructor(onAccept: (handle: TcpHandle) => void, log: Logger) {
    this.onAccept = onAccept;
    this.log = log;
  }

  /** Resolves to the bound port. To be shared, it has to be named. */
  async listen(binding: Binding): Promise<number> {
    const length = binding.reusePort ? SOCKETS_ON_SHARED_PORT : 1;
    const [port] = await Promise.all(Array.from({ length }, () => this.listenOnce(binding)));
    return port!;
  }

  /** Closing resets every connection still in the kernel's backlog, so this waits for a whole turn in which none came. */
  async close(): Promise<void> {
    const deadline = now() + MAX_BACKLOG_DRAIN;
    await nextTurn();
    for (let before = -1; before !== this.accepted && now() < deadline; ) {
      before = this.accepted;
      await nextTurn();
    }
    for (const server of this.servers) server.close();
  }

  private async listenOnce(binding: Binding): Promise<number> {
    const server = createServer();
    this.servers.push(server);
    // Node says 'listening' before it polls again, so no connection comes ahead of this.
    await once(server.listen({ ...binding, backlog: BACKLOG }), 'listening');
    acceptHandles(server, (handle) => {
      this.accepted++;
      this.onAccept(handle);
    });
    server.on('error', (error) => this.log.warn({ err: error }, 'cannot accept a connection'));
    return (server.address() as AddressInfo).port;
  }
}
