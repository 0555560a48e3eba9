// Hands a request's body to a stream, as fast as that is read.

import type { Exchange } from '../../exchange/exchange.ts';
import type { BodySink } from '../../exchange/request-body.ts';
import type { Chunk } from '../../message/message.ts';

/** Returns what to call whenever more is wanted. Only the first call tells a waiting client to send its body. */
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
