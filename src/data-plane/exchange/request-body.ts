// A request's body between the connector that reads it and the handler that wants it. Until a
// handler asks, a bounded amount is held; a body that was held whole can be sent again.

import { ByteStore } from '../../protocols/message/byte-store.ts';
import type { Fields } from '../../protocols/message/fields.ts';
import type { Chunk } from '../../protocols/message/message.ts';

/** A declared body up to this size arrives in full before its request takes a slot. */
export const SMALL_BODY = 64 * 1024;

export interface BodySource {
  pauseRequest(): void;
  resumeRequest(): void;
}

export interface BodySink {
  /** False asks for no more until `resume`. */
  onRequestData(chunk: Chunk): boolean;
  onRequestEnd(trailers: Fields | undefined): void;
}

/** Sees a body once as it passes, and cannot hold it up. */
export interface BodyTap {
  onTapData(chunk: Chunk): void;
  onTapEnd(trailers: Fields | undefined): void;
}

export class RequestBody {
  isComplete: boolean;
  isPaused = false;
  /** No byte has been passed on and forgotten, so `pipeTo` may start over. */
  isReplayable = true;
  received = 0;
  /** Up to `SMALL_BODY` bytes stay held after they have been passed on. */
  keepsCopy = false;

  private readonly source: BodySource;
  private sink: BodySink | undefined = undefined;
  private taps: BodyTap[] | undefined = undefined;
  private held: string | ByteStore | undefined = undefined;
  private trailers: Fields | undefined = undefined;

  constructor(source: BodySource, isEmpty: boolean) {
    this.source = source;
    this.isComplete = isEmpty;
  }

  get hasTrailers(): boolean {
    return this.trailers !== undefined;
  }

  get heldBytes(): number {
    return this.held instanceof ByteStore ? this.held.capacity : (this.held?.length ?? 0);
  }

  push(chunk: Chunk): void {
    this.received += chunk.length;
    if (this.taps) for (const tap of this.taps) tap.onTapData(chunk);
    if (this.sink) {
      if (this.keepsCopy && this.received <= SMALL_BODY) this.hold(chunk);
      else this.forget();
      if (!this.sink.onRequestData(chunk)) this.pause();
      return;
    }
    this.hold(chunk);
    if (this.received > SMALL_BODY) this.pause();
  }

  end(trailers: Fields | undefined): void {
    this.isComplete = true;
    this.trailers = trailers;
    if (this.taps) for (const tap of this.taps) tap.onTapEnd(trailers);
    // The connection has to go on reading, or it would not see the client leave.
    this.resume();
    this.sink?.onRequestEnd(trailers);
  }

  /** Only before the first `pipeTo`, while all that has come is still held. */
  tap(tap: BodyTap): void {
    const { held } = this;
    if (held !== undefined) tap.onTapData(held instanceof ByteStore ? held.peek() : held);
    if (this.isComplete) tap.onTapEnd(this.trailers);
    else this.taps = [...(this.taps ?? []), tap];
  }

  pipeTo(sink: BodySink): void {
    const { held } = this;
    this.sink = sink;
    const wantsMore =
      held === undefined || sink.onRequestData(held instanceof ByteStore ? held.peek() : held);
    if (this.isComplete) {
      sink.onRequestEnd(this.trailers);
      return;
    }
    if (held !== undefined && !this.keepsCopy) this.forget();
    if (wantsMore) this.resume();
    else this.pause();
  }

  /** Holds further bytes again, while a handler looks for somewhere else to send them. */
  unpipe(): void {
    this.sink = undefined;
  }

  resume(): void {
    if (!this.isPaused) return;
    this.isPaused = false;
    this.source.resumeRequest();
  }

  /** Gives up the means to send it again. */
  forget(): void {
    this.isReplayable = this.keepsCopy = false;
    this.held = undefined;
  }

  private pause(): void {
    if (this.isPaused) return;
    this.isPaused = true;
    this.source.pauseRequest();
  }

  private hold(chunk: Chunk): void {
    if (this.held === undefined && typeof chunk === 'string') {
      this.held = chunk;
      return;
    }
    if (!(this.held instanceof ByteStore)) {
      const first = this.held ?? '';
      this.held = new ByteStore();
      this.held.append(first);
    }
    this.held.append(chunk);
  }
}
