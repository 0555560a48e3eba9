import type { Gate } from '../admission/gate.ts';
import type { Exchange } from './exchange.ts';

/** What answers a route's requests. */
export interface Handler {
  /** A limit of the handler's own, passed before the executor's. */
  readonly bulkhead?: Gate;
  /** Called once the request holds a slot. It ends the exchange, or sets a responder that will. */
  handle(exchange: Exchange): void;
}
