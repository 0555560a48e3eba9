// Admission of new sockets. Node cannot leave a socket in the kernel's backlog, so those beyond
// maxConnections wait here, unread, and those beyond acceptCount are turned away.

import type { Socket } from 'node:net';
import type { Gate } from '../admission/gate.ts';
import type { Rejection } from '../admission/ledger.ts';
import type { Place } from '../admission/line.ts';
import { NORMAL } from '../admission/priority.ts';
import type { ConnectorConfig } from '../config/schema.ts';
import { allowance } from '../exchange/allowance.ts';
import { stampResponse } from '../exchange/local-response.ts';
import { type Refusal, refusalResponse } from '../exchange/refusals.ts';
import { newRequestId } from '../exchange/request-id.ts';
import { MessageWriter } from '../http1/writer.ts';
import { now } from '../io/clock.ts';
import { Wire } from '../io/wire.ts';
import { Linger } from './linger.ts';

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
  admit(socket: Socket): void;
}

export class AcceptQueue {
  private readonly gate: Gate;
  private readonly connector: Admitter;
  private readonly waiting = new Map<Socket, Waiting>();
  private readonly refused = new Map<Socket, Linger>();

  constructor(gate: Gate, connector: Admitter) {
    this.gate = gate;
    this.connector = connector;
  }

  get isEmpty(): boolean {
    return this.waiting.size === 0 && this.refused.size === 0;
  }

  offer(socket: Socket): void {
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
    for (const linger of this.refused.values()) linger.sweep(time, config.connectionTimeout);
  }

  /** Refuses every waiting socket, and says how many those were. */
  shutDown(): number {
    const { size } = this.waiting;
    for (const [socket, { place }] of this.waiting) this.dismiss(socket, place, 'shutdown');
    return size;
  }

  private dismiss(socket: Socket, place: Place, rejection: Rejection): void {
    this.waiting.delete(socket);
    this.gate.withdraw(place);
    this.refuse(socket, rejection);
  }

  private refuse(socket: Socket, rejection: Rejection): void {
    this.gate.countRejection(rejection);
    // An answer would take a handshake, the very cost that admission is there to spare.
    if (this.connector.config.tls) {
      socket.destroy();
      return;
    }
    sendRefusal(socket, REFUSAL_OF[rejection]);
    const linger = new Linger(socket, this.connector.config.maxSwallowSize);
    socket.on('data', (bytes: Buffer) => linger.discard(bytes.length));
    socket.on('close', () => this.refused.delete(socket));
    this.refused.set(socket, linger);
    if (this.refused.size > MAX_LINGERING) {
      const [oldest] = this.refused.keys();
      this.refused.delete(oldest!);
      oldest!.destroy();
    }
  }
}

function sendRefusal(socket: Socket, reason: Refusal): void {
  const id = newRequestId();
  const { head, body } = refusalResponse(reason, id);
  stampResponse(head.fields, id);
  const wire = new Wire(socket);
  const writer = new MessageWriter(wire);
  writer.responseHead(head, 'Connection: close\r\n', false);
  writer.body(body);
  wire.end();
}
