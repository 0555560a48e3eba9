// A user's module as the handler sees it, whichever kind it is.

import type { Chunk } from '../../../protocols/message/message.ts';
import type { Exchange } from '../../exchange/exchange.ts';
import type { BodySink } from '../../exchange/request-body.ts';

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

/**
 * Hands a request's body to a stream, as fast as that is read.
 * Returns what to call whenever more is wanted. Only the first call tells a waiting client to send its body.
 */
export function bodyFeed(exchange: Exchange, sink: BodySink): () => void {
  let hasBegun = false;
  return () => {
    // A body that has come whole outlasts its exchange, for a module that answers first and reads later.
    if (exchange.isFinished && !exchange.body.isComplete) return;
    if (hasBegun) {
      exchange.body.resume();
      return;
    }
    hasBegun = true;
    if (exchange.status === 0) exchange.sendContinue();
    exchange.body.pipeTo(sink);
  };
}

/** A copy, since a chunk is only lent. It shares no memory with others, which `.buffer` would show to users' code. */
export function ownBytes(chunk: Chunk): Uint8Array {
  return new Uint8Array(typeof chunk === 'string' ? Buffer.from(chunk, 'latin1') : chunk);
}
