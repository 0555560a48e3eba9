// A poller's listening sockets for one port.

import { once } from 'node:events';
import type { AddressInfo, Server } from 'node:net';
import { createServer } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Logger } from 'pino';
import { now } from '../../core/clock.ts';
import type { Binding } from '../../core/messages.ts';
import type { TcpHandle } from '../io/raw-socket.ts';
import { acceptHandles } from '../io/raw-socket.ts';
import type { AcceptQueue } from './accept-queue.ts';

/** The kernel lowers this to net.core.somaxconn. The limit that matters is Weir's own accept queue. */
const BACKLOG = 65_535;
const MAX_BACKLOG_DRAIN = 1000;
/** Node takes one connection from a socket in each turn of the loop, and a busy poller has few turns. */
const SOCKETS_ON_SHARED_PORT = 16;
/** Connections that come between the opening of a port and the commit that gives it a connector. */
const MAX_EARLY = 1024;

interface Acceptor {
  readonly name: string;
  readonly acceptQueue: AcceptQueue;
}

export class Listener {
  private readonly servers: Server[] = [];
  private readonly early: TcpHandle[] = [];
  private readonly log: Logger;
  private connector: Acceptor | undefined = undefined;
  private accepted = 0;

  constructor(log: Logger) {
    this.log = log;
  }

  get isAttached(): boolean {
    return this.connector !== undefined;
  }

  /** Resolves to the bound port. To be shared, it has to be named. If it rejects, no socket is left open. */
  async listen(binding: Binding): Promise<number> {
    const length = binding.reusePort ? SOCKETS_ON_SHARED_PORT : 1;
    const attempts = Array.from({ length }, () => this.listenOnce(binding));
    const results = await Promise.allSettled(attempts);
    if (results.some(({ status }) => status === 'rejected')) await this.close();
    return (await Promise.all(attempts))[0]!;
  }

  attach(connector: Acceptor): void {
    this.connector = connector;
    for (const handle of this.early.splice(0)) connector.acceptQueue.offer(handle);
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
    for (const handle of this.early.splice(0)) handle.close();
  }

  private async listenOnce(binding: Binding): Promise<number> {
    const server = createServer();
    this.servers.push(server);
    // Node says 'listening' before it polls again, so no connection comes ahead of this.
    await once(server.listen({ ...binding, backlog: BACKLOG }), 'listening');
    acceptHandles(server, (handle) => this.accept(handle));
    server.on('error', (err) =>
      this.log.warn({ err, connector: this.connector?.name }, 'cannot accept a connection'),
    );
    return (server.address() as AddressInfo).port;
  }

  private accept(handle: TcpHandle): void {
    this.accepted++;
    if (this.connector) this.connector.acceptQueue.offer(handle);
    else if (this.early.length < MAX_EARLY) this.early.push(handle);
    else handle.close();
  }
}
