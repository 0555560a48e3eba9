// Admission of new sockets. Node cannot leave a socket in the kernel's backlog, so those beyond
// maxConnections wait here, unread, and those beyond acceptCount are turned away.

import type { Gate } from '../admission/gate.ts';
import type { Rejection } from '../admission/ledger.ts';
import type { Place } from '../admission/line.ts';
import { NORMAL } from '../admission/priority.ts';
import type { ConnectorConfig } from '../config/schema.ts';
import { allowance } from '../exchange/allowance.ts';
import type { Refusal } from '../exchange/refusals.ts';
import { now } from '../io/clock.ts';
import type { TcpHandle } from '../io/raw-socket.ts';
import { Refused } from './refused.ts';

const REFUSAL_OF: Record<Rejection, Refusal> = {
  full: 'accept_queue_full',
  timeout: 'accept_queue_timeout',
  shutdown: 'shutdown',
};

/** Refused sockets count against no limit, so they have their own. Past it the oldest is closed. */
const MAX_LINGERING = 512;

interface Waiting {
  place: Place;
  configAtStart: ConnectorConfig;
}

export interface Admitter {
  readonly config: ConnectorConfig;
  /** The socket holds a permit of the gate. */
  admit(socket: TcpHandle): void;
}

export class AcceptQueue {
  private readonly gate: Gate;
  private readonly connector: Admitter;
  private readonly waiting = new Map<TcpHandle, Waiting>();
  private readonly refused = new Set<Refused>();

  constructor(gate: Gate, connector: Admitter) {
    this.gate = gate;
    this.connector = connector;
  }

  get isEmpty(): boolean {
    return this.waiting.size === 0 && this.refused.size === 0;
  }

  offer(socket: TcpHandle): void {
    if (this.gate.tryEnter(now())) {
      this.connector.admit(socket);
      return;
    }
    const place = this.gate.tryWait(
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
    if (place) this.waiting.set(socket, { place, configAtStart: this.connector.config });
    else this.refuse(socket, 'full');
  }

  sweep(time: number): void {
    const { config } = this.connector;
    for (const [socket, { place, configAtStart }] of this.waiting) {
      if (time - place.since >= allowance('connectionTimeout', configAtStart, config))
        this.dismiss(socket, place, 'timeout');
    }
    for (const refused of this.refused) refused.sweep(time, config.connectionTimeout);
  }

  /** Refuses every waiting socket, and says how many those were. */
  shutDown(): number {
    const { size } = this.waiting;
    for (const [socket, { place }] of this.waiting) this.dismiss(socket, place, 'shutdown');
    return size;
  }

  private dismiss(socket: TcpHandle, place: Place, rejection: Rejection): void {
    this.waiting.delete(socket);
    this.gate.withdraw(place);
    this.refuse(socket, rejection);
  }

  private refuse(socket: TcpHandle, rejection: Rejection): void {
    this.gate.countRejection(rejection);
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
