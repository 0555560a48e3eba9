// One request in a user's module: bounds its time, and relays its answer as fast as the client reads.

import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Logger } from 'pino';
import { Stopwatch } from '../../../core/clock.ts';
import { isBodiless, UNKNOWN_LENGTH } from '../../../protocols/message/message.ts';
import type { Exchange } from '../../exchange/exchange.ts';
import type { Responder } from '../../exchange/roles.ts';
import { type Answer, type Application, SLICE } from './application.ts';
import { responseHead } from './response-head.ts';

/** A body that is always ready gives way to other requests after this many pieces. */
const PIECES_PER_TURN = 16;
/** The head waits one turn for a body of up to this size, to learn its length. */
const MAX_HELD = 64 * 1024;

export class ModuleCall implements Responder {
  private readonly exchange: Exchange;
  private readonly timeout: number;
  private readonly log: Logger;
  private readonly cancellation = new AbortController();
  private readonly silence = new Stopwatch();
  private received = 0;
  private wake: (() => void) | undefined = undefined;

  constructor(exchange: Exchange, timeout: number, log: Logger) {
    this.exchange = exchange;
    this.timeout = timeout;
    this.log = log;
  }

  /** Rejects for no fault of the module. */
  async run(application: Application): Promise<void> {
    const { exchange } = this;
    const { signal } = this.cancellation;
    exchange.responder = this;
    try {
      // The connector may be in the middle of a read, which users' code must not run inside.
      await undefined;
      signal.throwIfAborted();
      await this.relay(await application.serve(exchange, signal));
      // A read of the rest of the body would wait for ever.
      if (!exchange.body.isComplete) this.onCancel();
    } catch (error) {
      if (signal.aborted) return;
      exchange.refuse('module_failed');
      this.log.error({ err: error, requestId: exchange.id }, 'a module failed');
    }
  }

  onClientDrain(): void {
    this.wake?.();
  }

  onCancel(): void {
    this.cancellation.abort();
    this.wake?.();
  }

  sweep(time: number): void {
    const { exchange } = this;
    const { body } = exchange;
    const isOpenStream = exchange.isEndless && exchange.phase === 'streaming';
    if (exchange.isHandlerHeldUp || isOpenStream || body.received !== this.received) this.silence.restart();
    this.received = body.received;
    if (this.silence.elapsed(time) >= this.timeout) exchange.refuse('module_timeout');
  }

  private async relay(answer: Answer): Promise<void> {
    const { exchange } = this;
    const { method } = exchange.request;
    const { signal } = this.cancellation;
    const pieces = piecesOf(answer.body);
    if (isBodiless(method, answer.status)) {
      exchange.sendHead(responseHead(answer, method, 0));
      exchange.end();
      this.onCancel(); // whatever makes the body can stop
      return;
    }
    const { held, length, upcoming } = await readAhead(pieces);
    signal.throwIfAborted();
    this.silence.restart();
    exchange.sendHead(responseHead(answer, method, length));
    for (const piece of held) await this.send(piece);
    for (let step = await upcoming, count = 1; !step.done; step = await pieces.next(), count++) {
      await this.send(step.value);
      if (count % PIECES_PER_TURN === 0) await nextTurn();
    }
    signal.throwIfAborted();
    exchange.end();
  }

  private async send(piece: Buffer): Promise<void> {
    const { signal } = this.cancellation;
    signal.throwIfAborted();
    for (let start = 0; start < piece.length; start += SLICE) {
      this.silence.restart();
      const hasRoom = this.exchange.sendBody(piece.subarray(start, start + SLICE));
      if (!hasRoom && !signal.aborted) await new Promise<void>((resolve) => (this.wake = resolve));
      signal.throwIfAborted();
    }
  }
}

async function* piecesOf(body: Answer['body']): AsyncGenerator<Buffer, void> {
  for await (const piece of body) {
    if (typeof piece === 'string') yield Buffer.from(piece);
    else if (piece instanceof Uint8Array) yield Buffer.from(piece.buffer, piece.byteOffset, piece.length);
    else throw new TypeError('a piece of the body is neither bytes nor text');
  }
}

/** Takes what is ready in this turn of the event loop. If that is everything, the length is known. */
async function readAhead(
  pieces: AsyncGenerator<Buffer, void>,
): Promise<{ held: Buffer[]; length: number; upcoming: Promise<IteratorResult<Buffer, void>> }> {
  const held: Buffer[] = [];
  const turn = nextTurn();
  for (let length = 0; ; ) {
    const upcoming = pieces.next();
    const step = await Promise.race([upcoming, turn]);
    if (step?.done) return { held, length, upcoming };
    if (!step || length > MAX_HELD || held.length === PIECES_PER_TURN)
      return { held, length: UNKNOWN_LENGTH, upcoming };
    held.push(step.value);
    length += step.value.length;
  }
}
