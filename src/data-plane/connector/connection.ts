// What a connector and its connections know of each other, whatever the protocol.

import type { Dispatcher, Exchange } from '../exchange/exchange.ts';
import type { ConnectorState } from '../exchange/roles.ts';

export const NOT_IDLE = -1;
/** The share by which a connection may fall short of maxConnectionAge, so that they do not all end together. */
export const AGE_JITTER = 0.1;

export interface Connection {
  /** Belongs to the ConnectionList. */
  listIndex: number;
  /** A finished exchange's response has not all left yet. */
  readonly hasUnsentResponse: boolean;
  /** An estimate of the memory that shedding it would free, without the kernel's buffers. */
  readonly heldBytes: number;
  /** Negative if there is none. */
  readonly descriptor: number;
  exchanges(): Exchange[];
  /** How long it has had nothing to do, or NOT_IDLE. */
  idleFor(time: number): number;
  sweep(time: number): void;
  closeIdle(): void;
  /** Ends it for lack of memory, with a 503 where one can still be sent. `hasQueued` if bytes wait in the kernel. */
  shed(hasQueued: boolean): void;
  destroy(): void;
}

export interface MemoryState {
  /** Much has been shed in this turn of the loop, and that memory is not back yet. */
  readonly isExhausted: boolean;
}

export interface ConnectionOwner extends ConnectorState {
  readonly dispatcher: Dispatcher;
  readonly memory: MemoryState;
  /** Responses should end their connections: sockets wait for room, or the gateway is stopping. */
  readonly wantsConnectionsBack: boolean;
  onClosed(connection: Connection): void;
}

/**
 * A connector's open connections. A Set would keep closed ones alive until the next full collection, through the
 * chain of tables that it has outgrown, which costs time and memory where connections are short.
 */
export class ConnectionList {
  /** In no order. A connection never reports its closing during a call to it, so a walk may close any. */
  readonly all: Connection[] = [];

  add(connection: Connection): void {
    connection.listIndex = this.all.push(connection) - 1;
  }

  delete({ listIndex }: Connection): void {
    const last = this.all.pop()!;
    if (listIndex === this.all.length) return;
    this.all[listIndex] = last;
    last.listIndex = listIndex;
  }
}
