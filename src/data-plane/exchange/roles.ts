// The parties to an exchange. Each knows the others only by these interfaces.

import type { ConnectorConfig } from '../../core/config/schema.ts';
import type { Row } from '../../core/counters.ts';
import type { AddressRanges } from '../../core/routing/forwarded.ts';
import type { Fields } from '../../protocols/message/fields.ts';
import type { Chunk, ResponseHead } from '../../protocols/message/message.ts';
import type { Limiter } from '../limits/limiter.ts';
import type { Exchange } from './exchange.ts';
import type { LocalResponse } from './local-response.ts';
import type { Refusal } from './refusals.ts';
import type { BodySource } from './request-body.ts';

/** The connector that a request came through. Its settings may change while the request runs. */
export interface ConnectorState {
  readonly name: string;
  readonly config: ConnectorConfig;
  readonly trustedProxies: AddressRanges;
}

/** The client's side, in whichever protocol. A write that returns false is followed by `onClientDrain`. */
export interface Downstream extends BodySource {
  readonly isCongested: boolean;
  writeInterim(head: ResponseHead): void;
  writeHead(head: ResponseHead): void;
  writeBody(chunk: Chunk): boolean;
  writeEnd(trailers: Fields | undefined): void;
  /** Ends this direction of a tunnel, in a protocol that has tunnels. */
  writeFin?(): void;
  /** Ends the exchange in a way that the client cannot take for a whole response. */
  cut(): void;
}

/** What a handler keeps for as long as a client's connection lasts. */
export interface ConnectionState {
  /** `idleTimeout` is how long the client's connection may sit idle. */
  sweep(time: number, idleTimeout: number): void;
  close(): void;
}

/** A handler's work on one request, if that outlasts the call that starts it. */
export interface Responder {
  onClientDrain(): void;
  /** The exchange is ending without the responder, which must send nothing more. */
  onCancel(): void;
  sweep(time: number): void;
}

/** Whoever decides when a request runs, and holds its slot. */
export interface Supervisor {
  onRequestComplete(): void;
  onResponseHead(): void;
  onFinish(time: number): void;
  sweep(time: number): void;
}

/** The valves that a request has reached. */
export interface Interceptor {
  /** The head to send, or undefined if the exchange has been answered in another way. */
  onHead(head: ResponseHead): ResponseHead | undefined;
  onFinish(): void;
}

/** Stands between the handler's body and the client. A write that returns false is followed by `onClientDrain`. */
export interface BodyFilter {
  readonly isCongested: boolean;
  write(chunk: Chunk): boolean;
  end(trailers: Fields | undefined): void;
  onClientDrain(): void;
  sweep(time: number): void;
  destroy(): void;
}

export interface AttemptEndpoint {
  readonly scheme: 'http' | 'https';
  readonly host: string;
  readonly port: number;
  readonly authority: string;
}

/** Records the spans of a sampled request. */
export interface Trace {
  /** Comes before the request's head is written, and names the attempt as the parent in it. */
  onAttempt(endpoint: AttemptEndpoint): void;
  onAttemptHead(status: number): void;
  /** An attempt that does not fail lasts until the exchange finishes. */
  onAttemptFailure(reason: Refusal): void;
  onFinish(): void;
}

/** What a request is counted and logged under, and the limits that its route sets. */
export interface RouteLabel {
  readonly name: string;
  readonly match: { readonly path: string };
  readonly row: Row;
  readonly timeout: number;
  /** In place of the connector's. */
  readonly maxBodySize: number | undefined;
  readonly errorPages?: ErrorPages | undefined;
}

/** The side of a split, or the fallback, that a request is also counted and logged under. */
export interface SideLabel {
  readonly name: string;
  readonly row: Row;
}

export interface ErrorPages {
  insteadOf(error: ResponseHead, from: 'weir' | 'upstream'): LocalResponse | undefined;
}

/** Is offered each failure before the client hears of it. True says that it has taken the exchange over. */
export interface Fallback {
  takesRefusal(reason: Refusal): boolean;
  takesStatus(status: number): boolean;
}

// What the executor needs of a route's handler, whichever kind it is.

/** Hears when a request starts to run, and when it leaves the bulkhead. */
export interface Meter {
  onStart(): void;
  onEnd(exchange: Exchange, time: number): void;
}

/** What answers a route's requests. */
export interface Handler {
  /** A limit of the handler's own, passed before the executor's. */
  readonly bulkhead?: Limiter;
  readonly meter?: Meter;
  /** Called once the request holds a slot. It ends the exchange, or sets a responder that will. */
  handle(exchange: Exchange): void;
}
