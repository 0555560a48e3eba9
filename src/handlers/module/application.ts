// A user's module as the handler sees it, whichever kind it is.

import type { Exchange } from '../../exchange/exchange.ts';

/** A large piece goes out in slices, so that no connection has to buffer a copy of all of it. */
export const SLICE = 64 * 1024;

export interface Application {
  /** `signal` aborts if the exchange ends before the answer has. The application then waits for no more of the body. */
  serve(exchange: Exchange, signal: AbortSignal): Promise<Answer>;
  close(): unknown;
}

/** Nothing in it has been checked yet. */
export interface Answer {
  status: number;
  headers: [name: string, value: string][];
  body: AsyncIterable<unknown> | Iterable<unknown>;
}

export type Options = Record<string, unknown>;
