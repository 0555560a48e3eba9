// What a connector and its connections know of each other, whatever the protocol.

import type { Dispatcher, Exchange } from '../exchange/exchange.ts';
import type { Entrance } from '../exchange/roles.ts';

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

export interface ConnectionOwner extends Entrance {
  readonly dispatcher: Dispatcher;
  readonly memory: MemoryState;
  /** Responses should end their connections: sockets wait for room, or the gateway is stopping. */
  readonly wantsConnectionsBack: boolean;
  onClosed(connection: Connection): void;
}
