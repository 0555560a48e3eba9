// A listening socket.

import { once } from 'node:events';
import { type AddressInfo, createServer, type Server, type Socket } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Logger } from 'pino';
import { now } from '../io/clock.ts';

export interface Binding {
  host: string;
  port: number;
  /** Share the port with the other pollers. */
  reusePort: boolean;
}

/** The kernel lowers this to net.core.somaxconn. The limit that matters is Weir's own accept queue. */
const BACKLOG = 65_535;
const MAX_BACKLOG_DRAIN = 1000;

export class Listener {
  private readonly server: Server;
  private readonly log: Logger;
  private accepted = 0;

  constructor(onSocket: (socket: Socket) => void, log: Logger) {
    this.log = log;
    this.server = createServer({ pauseOnConnect: true, allowHalfOpen: true, noDelay: true }, (socket) => {
      this.accepted++;
      socket.on('error', closeFollows);
      onSocket(socket);
    });
  }

  /** Resolves to the bound port. */
  async listen(binding: Binding): Promise<number> {
    await once(this.server.listen({ ...binding, backlog: BACKLOG }), 'listening');
    this.server.on('error', (error) => this.log.warn({ err: error }, 'cannot accept a connection'));
    return (this.server.address() as AddressInfo).port;
  }

  /**
   * Closing resets every connection still in the kernel's backlog, and Node takes one from it per
   * turn. So this waits for a whole turn in which none came.
   */
  async close(): Promise<void> {
    const deadline = now() + MAX_BACKLOG_DRAIN;
    await nextTurn();
    for (let before = -1; before !== this.accepted && now() < deadline; ) {
      before = this.accepted;
      await nextTurn();
    }
    this.server.close();
  }
}

/** A socket's error needs no handling of its own, but without a listener it would be thrown. */
function closeFollows(): void {}
