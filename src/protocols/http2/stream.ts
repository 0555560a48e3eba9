// One HTTP/2 stream: the order of its frames, its two windows, and the bytes that wait for them.
//
// Invariants: a listener is never called during a call to its stream. A body counts as whole only with its
// END_STREAM and at its declared length. What waits to be read is at most one window.

import type { Fields } from '../message/fields.ts';
import { type Chunk, UNKNOWN_LENGTH } from '../message/message.ts';
import { ByteQueue } from './byte-queue.ts';
import type { FrameWriter } from './frame-writer.ts';
import { ErrorCode, FrameType, MAX_31_BITS, MAX_PAYLOAD, uint32 } from './frames.ts';
import type { HeaderList } from './hpack/decoder.ts';
import { statusPseudoField } from './hpack/encoder.ts';

/** The last call is one of the last three, unless the stream is reset from this side or its session closes. */
export interface StreamListener {
  /** A response's head, interim or final. After a final one, call `expectBody`. */
  onHead?(list: HeaderList, isLast: boolean): void;
  onData(chunk: Chunk): void;
  onEnd(trailers: HeaderList | undefined): void;
  /** All that was written has left, after `write` returned false. */
  onDrain(): void;
  /** Both sides have ended. */
  onClose?(): void;
  onReset(code: number): void;
  /** The peer broke a rule, and the stream has been reset for that. */
  onFault(detail: string): void;
}

/** What a stream needs of its session. */
export interface StreamOwner {
  readonly writer: FrameWriter;
  readonly sendWindow: number;
  /** The size of each stream's window for what it receives. */
  readonly streamWindow: number;
  onSent(bytes: number): void;
  /** Has `proceed` called at the next flush. */
  schedule(stream: Stream): void;
  remove(stream: Stream, wasResetHere: boolean): void;
}

const NO_HEAD_YET = -2;

export class Stream<Listener extends StreamListener = StreamListener> {
  readonly id: number;
  listener!: Listener;
  sendWindow: number;
  sentBytes = 0;
  /** `write` has returned false, and `onDrain` is still to come. */
  isCongested = false;
  isClosed = false;

  private readonly owner: StreamOwner;
  private readonly outgoing = new ByteQueue();
  private sending: 'open' | 'ending' | 'ended';
  /** A head waits, so that it can carry the end of the stream. 0 if none does. */
  private heldStatus = 0;
  private heldLines = '';
  private trailers: Fields | undefined = undefined;
  private isScheduled = false;

  /** What came while the stream was paused. */
  private incoming: ByteQueue | undefined = undefined;
  private receiveWindow: number;
  private bodyLeft = NO_HEAD_YET;
  private isPaused = false;
  private hasPeerEnded = false;

  constructor(id: number, owner: StreamOwner, sendWindow: number, hasEnded: boolean) {
    this.id = id;
    this.owner = owner;
    this.sendWindow = sendWindow;
    this.receiveWindow = owner.streamWindow;
    this.sending = hasEnded ? 'ended' : 'open';
  }

  get hasUnsent(): boolean {
    return this.outgoing.length > 0 || this.sending === 'ending' || this.heldStatus !== 0;
  }

  get heldBytes(): number {
    return this.outgoing.capacity + this.heldLines.length + (this.incoming?.capacity ?? 0);
  }

  // Sending. Small things wait for the session's next flush, so that a short message takes few frames.

  sendInterim(status: number, fields: Fields): void {
    if (!this.isClosed) this.owner.writer.headers(this.id, statusPseudoField(status), fields.toText(), false);
  }

  /** The head leaves with whatever follows it, or after `sendSoon`. */
  respond(status: number, fields: Fields): void {
    this.heldStatus = status;
    this.heldLines = fields.toText();
  }

  /** False asks for no more until `onDrain`. */
  write(chunk: Chunk): boolean {
    if (this.sending !== 'open' || this.isClosed) return false;
    const { outgoing } = this;
    const isLarge = outgoing.length + chunk.length >= MAX_PAYLOAD;
    if (isLarge) this.sendWaiting();
    const count = isLarge && !this.hasUnsent ? this.sendable(chunk.length) : 0;
    if (count > 0) this.sendData(part(chunk, 0, count), false);
    if (count < chunk.length) outgoing.push(part(chunk, count, chunk.length));
    this.isCongested ||= outgoing.length >= MAX_PAYLOAD;
    this.sendSoon();
    return !this.isCongested;
  }

  end(trailers: Fields | undefined): void {
    if (this.sending !== 'open') return;
    this.sending = 'ending';
    this.trailers = trailers;
    this.sendSoon();
  }

  sendSoon(): void {
    if (this.isScheduled || this.isClosed) return;
    this.isScheduled = true;
    this.owner.schedule(this);
  }

  /** Sends what the windows allow first. */
  reset(code: number): void {
    if (this.isClosed) return;
    this.sendWaiting();
    const isWhole = this.sending === 'ended' && this.hasPeerEnded;
    if (!isWhole) this.owner.writer.frame(FrameType.Reset, 0, this.id, uint32(code));
    this.close(!isWhole);
  }

  // Receiving.

  expectBody(length: number): void {
    this.bodyLeft = length;
  }

  /** Data is held back and the window stays as it is, until `resume` or the end of the body. */
  pause(): void {
    this.isPaused = true;
  }

  resume(): void {
    if (!this.isPaused) return;
    this.isPaused = false;
    this.sendSoon();
  }

  // From the session.

  proceed(): void {
    this.isScheduled = false;
    if (this.isClosed) return;
    this.sendWaiting();
    if (this.isCongested && this.outgoing.length === 0) {
      this.isCongested = false;
      this.listener.onDrain();
    }
    if (!this.isPaused) this.deliverHeld();
    this.openWindow();
    this.closeIfWhole();
  }

  receiveHeaders(list: HeaderList, isLast: boolean): void {
    if (this.hasPeerEnded) {
      this.fail('Headers came after the end of the stream.', ErrorCode.StreamClosed);
    } else if (this.bodyLeft === NO_HEAD_YET) {
      this.listener.onHead?.(list, isLast);
      if (isLast) this.receiveEnd(undefined);
    } else if (isLast) {
      this.receiveEnd(list);
    } else {
      this.fail('Trailers do not end the stream.');
    }
  }

  receiveData(chunk: Chunk, windowUsed: number, isLast: boolean): void {
    this.receiveWindow -= windowUsed;
    if (this.hasPeerEnded) this.fail('Data came after the end of the stream.', ErrorCode.StreamClosed);
    else if (this.receiveWindow < 0) this.fail('Data overran the window.', ErrorCode.FlowControl);
    else if (this.bodyLeft === NO_HEAD_YET) this.fail('Data came before the head.');
    else if (this.bodyLeft !== UNKNOWN_LENGTH && chunk.length > this.bodyLeft)
      this.fail('The body is longer than Content-Length.');
    else if (chunk.length > 0) this.takeData(chunk);
    if (isLast) this.receiveEnd(undefined);
    else this.openWindow();
  }

  receiveEnd(trailers: HeaderList | undefined): void {
    if (this.bodyLeft > 0) this.fail('The body is shorter than Content-Length.');
    this.hasPeerEnded = true;
    this.deliverHeld();
    if (!this.isClosed) this.listener.onEnd(trailers);
    this.closeIfWhole();
  }

  receiveReset(code: number): void {
    if (this.isClosed) return;
    this.close(false);
    this.listener.onReset(code);
  }

  receiveWindowUpdate(increment: number): void {
    this.sendWindow += increment;
    if (increment === 0) this.fail('A window is opened by nothing.');
    else if (this.sendWindow > MAX_31_BITS) this.fail('A window is too large.', ErrorCode.FlowControl);
    else if (this.outgoing.length > 0) this.sendSoon();
  }

  /** Without a word to the peer or the listener. */
  close(wasResetHere: boolean): void {
    this.isClosed = true;
    this.outgoing.clear();
    this.incoming = undefined;
    this.owner.remove(this, wasResetHere);
  }

  /** While the connection is congested nothing is sent, so a peer that does not read runs out of streams. */
  private sendWaiting(): void {
    const { owner, outgoing, trailers } = this;
    if (!this.hasUnsent || owner.writer.sink.isCongested) return;
    const count = this.sendable(outgoing.length);
    const ends = this.sending === 'ending' && count === outgoing.length;
    const endsAtHead = ends && !trailers && count === 0 && this.heldStatus !== 0;
    if (this.heldStatus !== 0)
      owner.writer.headers(this.id, statusPseudoField(this.heldStatus), this.heldLines, endsAtHead);
    this.heldStatus = 0;
    this.heldLines = '';
    const endsWithData = ends && !trailers && !endsAtHead;
    if (count > 0 || endsWithData) this.sendData(outgoing.shift(count), endsWithData);
    if (ends && trailers) owner.writer.headers(this.id, '', trailers.toText(), true);
    if (ends) this.sending = 'ended';
  }

  private sendable(wanted: number): number {
    const { writer, sendWindow } = this.owner;
    return writer.sink.isCongested ? 0 : Math.max(0, Math.min(wanted, this.sendWindow, sendWindow));
  }

  private sendData(chunk: Chunk, isLast: boolean): void {
    this.sendWindow -= chunk.length;
    this.sentBytes += chunk.length;
    this.owner.onSent(chunk.length);
    this.owner.writer.data(this.id, chunk, isLast);
  }

  private takeData(chunk: Chunk): void {
    if (this.bodyLeft !== UNKNOWN_LENGTH) this.bodyLeft -= chunk.length;
    if (this.isPaused) this.incoming ??= new ByteQueue();
    if (this.incoming) this.incoming.push(chunk);
    else this.listener.onData(chunk);
  }

  private deliverHeld(): void {
    const { incoming } = this;
    this.incoming = undefined;
    if (incoming) this.listener.onData(incoming.shift(incoming.length));
  }

  private openWindow(): void {
    const { streamWindow, writer } = this.owner;
    const used = streamWindow - this.receiveWindow;
    if (used < streamWindow / 2 || this.isPaused || this.incoming || this.hasPeerEnded || this.isClosed)
      return;
    this.receiveWindow = streamWindow;
    writer.frame(FrameType.WindowUpdate, 0, this.id, uint32(used));
  }

  private closeIfWhole(): void {
    if (this.isClosed || this.sending !== 'ended' || !this.hasPeerEnded) return;
    this.close(false);
    this.listener.onClose?.();
  }

  private fail(detail: string, code: number = ErrorCode.Protocol): void {
    if (this.isClosed) return;
    this.owner.writer.frame(FrameType.Reset, 0, this.id, uint32(code));
    this.close(true);
    this.listener.onFault(detail);
  }
}

function part(chunk: Chunk, start: number, end: number): Chunk {
  if (end - start === chunk.length) return chunk;
  return typeof chunk === 'string' ? chunk.slice(start, end) : chunk.subarray(start, end);
}
