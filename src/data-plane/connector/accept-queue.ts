// Admission of new sockets. Node cannot leave a socket in the kernel's backlog, so those beyond
// maxConnections wait here, unread, and those beyond acceptCount are turned away.

import { allowance, now } from '../../core/clock.ts';
import type { ConnectorConfig } from '../../core/config/schema.ts';
import type { Rejection } from '../../core/limits/semaphore.ts';
import { NORMAL } from '../../core/limits/semaphore.ts';
import type { Refusal } from '../exchange/refusals.ts';
import type { TcpHandle } from '../io/raw-socket.ts';
import type { Limiter } from '../limits/limiter.ts';
import type { QueueEntry } from '../limits/wait-queue.ts';
import { Refused } from './refused.ts';

const REFUSAL_OF: Record<Rejection, Refusal> = {
  full: 'accept_queue_full',
  timeout: 'accept_queue_timeout',
  shutdown: 'shutdown',
};

/** Refused sockets count against no limit, so they have their own. Past it the oldest is closed. */
const MAX_LINGERING = 512;

interface Waiting {
  entry: QueueEntry;
  configAtStart: ConnectorConfig;
}

export interface Admitter {
  readonly config: ConnectorConfig;
  /** The socket holds a permit of the limiter. */
  admit(socket: TcpHandle): void;
}

export class AcceptQueue {
  private readonly limiter: Limiter;
  private readonly connector: Admitter;
  private readonly waiting = new Map<TcpHandle, Waiting>();
  private readonly refused = new Set<Refused>();

  constructor(limiter: Limiter, connector: Admitter) {
    this.limiter = limiter;
    this.connector = connector;
  }

  get isEmpty(): boolean {
    return this.waiting.size === 0 && this.refused.size === 0;
  }

  offer(socket: TcpHandle): void {
    if (this.limiter.tryAcquire(now())) {
      this.connector.admit(socket);
      return;
    }
    const entry = this.limiter.tryWait(
      {
        onAdmitted: (): void => {
          this.waiting.delete(socket);
          this.connector.admit(socket);
        },
        onDismissed: (): void => {
          this.waiting.delete(socket);
          this.refuse(socket, 'full');
        },
      },
      NORMAL,
    );
    if (entry) this.waiting.set(socket, { entry, configAtStart: this.connector.config });
    else this.refuse(socket, 'full');
  }

  sweep(time: number): void {
    const { config } = this.connector;
    for (const [socket, { entry, configAtStart }] of this.waiting) {
      if (time - entry.since >= allowance('connectionTimeout', configAtStart, config))
        this.dismiss(socket, entry, 'timeout');
    }
    for (const refused of this.refused) refused.sweep(time, config.connectionTimeout);
  }

  /** Refuses every waiting socket, and says how many those were. */
  shutDown(): number {
    const { size } = this.waiting;
    for (const [socket, { entry }] of this.waiting) this.dismiss(socket, entry, 'shutdown');
    return size;
  }

  private dismiss(socket: TcpHandle, entry: QueueEntry, rejection: Rejection): void {
    this.waiting.delete(socket);
    this.limiter.withdraw(entry);
    this.refuse(socket, rejection);
  }

  private refuse(socket: TcpHandle, rejection: Rejection): void {
    this.limiter.countRejection(rejection);
    // An answer would take a handshake, the very cost that admission is there to spare.
    if (this.connector.config.tls) {
      socket.close();
      return;
    }
    const { maxSwallowSize } = this.connector.config;
    this.refused.add(new Refused(socket, REFUSAL_OF[rejection], maxSwallowSize, this.refused));
    if (this.refused.size > MAX_LINGERING) {
      const [oldest] = this.refused;
      oldest!.destroy();
    }
  }
}
