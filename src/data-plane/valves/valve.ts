// What a valve is. The built-in ones and users' own have this one interface.

import type { Duplex } from 'node:stream';
import type { Logger } from 'pino';
import type { Exchange, Failure } from '../exchange/exchange.ts';
import type { Refusal } from '../exchange/refusals.ts';

/**
 * A step that a request passes between routing and the queues. Every moment is optional.
 * `state` starts as an empty object, and belongs to this valve and this request alone.
 */
export interface Valve<State extends object = Record<string, unknown>> {
  /** Runs in order. Returning an answer ends the request here: no later valve and no handler sees it. */
  before?(request: ValveRequest, state: Partial<State>): Verdict | Promise<Verdict>;
  /** Runs in reverse order, and synchronously, on the response of the handler, a later valve or Weir. */
  onResponse?(request: ValveRequest, response: ValveResponse, state: Partial<State>): void;
  /** Runs in reverse order, exactly once for each request that reached this valve, however it ended. */
  after?(request: ValveRequest, outcome: ValveOutcome, state: Partial<State>): void | Promise<void>;
  /** Runs once the valve has been replaced or the gateway has drained, and its last request has ended. */
  close?(): void | Promise<void>;
}

/** One of Weir's own, which may need more of the request than users' valves are promised. */
export interface BuiltInValve extends Omit<Valve, 'before'> {
  before?(
    request: ValveRequest,
    state: Record<string, unknown>,
    exchange: Exchange,
  ): Verdict | Promise<Verdict>;
}

/** Runs once in each poller. A user's module exports one as its default. */
export type ValveFactory<
  Options = Record<string, unknown>,
  State extends object = Record<string, unknown>,
> = (options: Options, context: ValveContext) => Valve<State> | Promise<Valve<State>>;

export interface ValveContext {
  /** The valve's key in the configuration. */
  readonly name: string;
  /** The route that declares the valve; undefined for a gateway-wide one. */
  readonly route: string | undefined;
  readonly log: Logger;
}

export interface ValveRequest {
  readonly id: string;
  readonly method: string;
  readonly scheme: 'http' | 'https';
  readonly host: string;
  /** As the handler gets it: percent-encoded, with dot segments resolved and after `stripPrefix` or `rewrite`. */
  readonly path: string;
  /** Without the `?`. */
  readonly query: string;
  /** The path and query as the client sent them. */
  readonly originalTarget: string;
  /** The name of the connector that the request came through. */
  readonly connector: string;
  /** The original client's address, as far back as trusted proxies vouch for it. */
  readonly clientAddress: string;
  /** Undefined if no route matches. */
  readonly route: string | undefined;
  readonly headers: ValveHeaders;
}

export interface ValveResponse {
  /** May be set to anything from 200 to 599, unless it is 101. */
  status: number;
  readonly headers: ValveHeaders;
  /** Sends the body through a stream, with back-pressure. Content-Length goes, even where no body follows. */
  wrapBody(createStream: () => Duplex): void;
}

/** Names are in any case. A change throws if it is malformed or touches a header that Weir owns. */
export interface ValveHeaders extends Iterable<[name: string, value: string]> {
  /** The values of all lines with this name, joined by commas. */
  get(name: string): string | undefined;
  has(name: string): boolean;
  set(name: string, value: string): void;
  append(name: string, value: string): void;
  delete(name: string): void;
}

export interface ValveOutcome {
  /** 0 if the request ended before a response began. */
  readonly status: number;
  /** Why Weir refused or cut the request, if it did. */
  readonly failure: Failure | undefined;
  readonly durationMs: number;
  readonly bytesSent: number;
}

// biome-ignore lint/suspicious/noConfusingVoidType: a function with no return statement has to fit
export type Verdict = ValveAnswer | undefined | void;

export type ValveAnswer = OwnAnswer | RefusingAnswer;

type AnswerHeaders = Record<string, string | readonly string[]>;

interface OwnAnswer {
  status: number;
  headers?: AnswerHeaders;
  body?: string | Uint8Array;
}

/** One of Weir's own refusals: problem details, or a status for a gRPC call. */
interface RefusingAnswer {
  refuse: Refusal;
  detail?: string;
  headers?: AnswerHeaders;
}
