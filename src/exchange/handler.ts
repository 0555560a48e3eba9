// What the executor needs of a route's handler, whichever kind it is.

import type { Gate } from '../admission/gate.ts';
import type { Exchange } from './exchange.ts';

/** Hears when a request starts to run, and when it leaves the bulkhead. */
export interface Meter {
  onStart(): void;
  onEnd(exchange: Exchange, time: number): void;
}

/** What answers a route's requests. */
export interface Handler {
  /** A limit of the handler's own, passed before the executor's. */
  readonly bulkhead?: Gate;
  readonly meter?: Meter;
  /** Called once the request holds a slot. It ends the exchange, or sets a responder that will. */
  handle(exchange: Exchange): void;
}
