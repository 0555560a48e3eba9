// Cuts bytes into frames, and checks all that can be told from a frame alone. Padding and priorities are
// dropped here, and a header block is passed on whole.
//
// Invariant: it holds at most one frame and one header block of `maxBlockSize`.

import { ByteStore } from '../message/byte-store.ts';
import {
  ConnectionError,
  ErrorCode,
  Flag,
  FRAME_HEADER_SIZE,
  FrameType,
  MAX_31_BITS,
  MAX_PAYLOAD,
  PREFACE,
} from './frames.ts';

/** Bytes are lent for the call. */
export interface FrameListener {
  readonly isClosed: boolean;
  /** `windowUsed` includes the padding. */
  onData(id: number, bytes: Buffer, start: number, end: number, windowUsed: number, isLast: boolean): void;
  onHeaders(id: number, bytes: Buffer, start: number, end: number, isLast: boolean): void;
  onReset(id: number, code: number): void;
  onSettings(settings: [id: number, value: number][]): void;
  onPing(payload: string, isAck: boolean): void;
  onGoaway(lastStreamId: number): void;
  onWindowUpdate(id: number, increment: number): void;
  /** Comes first for each frame that brings no part of a message. */
  onOverhead(): void;
}

const PRIORITY_SIZE = 5;
const SETTING_SIZE = 6;
/** No honest peer cuts a header block into pieces that are smaller. */
const SMALL_FRAGMENT = 1024;

export class FrameReader {
  private readonly listener: FrameListener;
  private readonly maxBlockSize: number;
  private readonly partial = new ByteStore();
  private readonly block = new ByteStore();
  /** The stream whose header block goes on in the next frame, or 0. */
  private blockId = 0;
  private isBlockLast = false;
  private prefaceLeft: string;
  private hasSettings = false;

  constructor(listener: FrameListener, expectsPreface: boolean, maxBlockSize: number) {
    this.listener = listener;
    this.prefaceLeft = expectsPreface ? PREFACE : '';
    this.maxBlockSize = maxBlockSize;
  }

  get heldBytes(): number {
    return this.partial.capacity + this.block.capacity;
  }

  /** Throws a ConnectionError. */
  feed(bytes: Buffer, start: number, end: number): void {
    let at = this.prefaceLeft === '' ? start : this.skipPreface(bytes, start, end);
    while (at < end && !this.listener.isClosed) {
      const hasHeader = this.partial.length === 0 && end - at >= FRAME_HEADER_SIZE;
      const frameEnd = hasHeader ? at + this.frameSize(bytes, at) : Infinity;
      if (frameEnd <= end) {
        this.readFrame(bytes, at, frameEnd);
        at = frameEnd;
      } else {
        at = this.gather(bytes, at, end);
      }
    }
  }

  discard(): void {
    this.partial.take();
    this.block.take();
  }

  private skipPreface(bytes: Buffer, start: number, end: number): number {
    const text = bytes.toString('latin1', start, Math.min(end, start + this.prefaceLeft.length));
    if (!this.prefaceLeft.startsWith(text))
      throw new ConnectionError("The first bytes are not HTTP/2's preface.");
    this.prefaceLeft = this.prefaceLeft.slice(text.length);
    return start + text.length;
  }

  /** Adds to a frame that comes in pieces, and returns where it stopped. */
  private gather(bytes: Buffer, start: number, end: number): number {
    const { partial } = this;
    const missing = (): number =>
      (partial.length < FRAME_HEADER_SIZE ? FRAME_HEADER_SIZE : this.frameSize(partial.peek(), 0)) -
      partial.length;
    const stop = Math.min(end, start + missing());
    partial.append(bytes.subarray(start, stop));
    if (missing() === 0) {
      const frame = partial.take();
      this.readFrame(frame, 0, frame.length);
    }
    return stop;
  }

  private frameSize(bytes: Buffer, at: number): number {
    if (!this.hasSettings && (bytes[at + 3] !== FrameType.Settings || bytes[at + 4]! & Flag.Ack))
      throw new ConnectionError('The first frame is not SETTINGS.');
    const length = (bytes[at]! << 16) | (bytes[at + 1]! << 8) | bytes[at + 2]!;
    if (length > MAX_PAYLOAD) throw new ConnectionError('A frame is larger than 16 KB.', ErrorCode.FrameSize);
    return FRAME_HEADER_SIZE + length;
  }

  private readFrame(bytes: Buffer, at: number, end: number): void {
    const type = bytes[at + 3]!;
    const flags = bytes[at + 4]!;
    const id = uint31(bytes, at + 5);
    const start = at + FRAME_HEADER_SIZE;
    if (this.blockId !== 0 || type === FrameType.Continuation) {
      if (type !== FrameType.Continuation || id !== this.blockId || id === 0)
        throw new ConnectionError('A header block is interrupted, or goes on without having begun.');
      this.continueBlock(flags, bytes, start, end);
    } else if (type === FrameType.Data || type === FrameType.Headers) {
      this.readMessageFrame(type, flags, id, bytes, start, end);
    } else {
      this.listener.onOverhead();
      this.readControlFrame(type, flags, id, bytes.subarray(start, end));
    }
  }

  private readMessageFrame(
    type: number,
    flags: number,
    id: number,
    bytes: Buffer,
    from: number,
    to: number,
  ): void {
    requireScope(id !== 0);
    const isPadded = (flags & Flag.Padded) !== 0;
    const hasPriority = type === FrameType.Headers && (flags & Flag.Priority) !== 0;
    const isLast = (flags & Flag.EndStream) !== 0;
    const start = from + (isPadded ? 1 : 0) + (hasPriority ? PRIORITY_SIZE : 0);
    requireSize(start <= to);
    const end = isPadded ? to - bytes[from]! : to;
    if (end < start) throw new ConnectionError("A frame's padding is longer than the frame.");
    if (hasPriority) requireOtherStream(id, uint31(bytes, start - PRIORITY_SIZE));

    if (type === FrameType.Data) {
      if (start === end) this.listener.onOverhead();
      this.listener.onData(id, bytes, start, end, to - from, isLast);
    } else if (flags & Flag.EndHeaders) {
      this.listener.onHeaders(id, bytes, start, end, isLast);
    } else {
      this.blockId = id;
      this.isBlockLast = isLast;
      this.continueBlock(flags, bytes, start, end);
    }
  }

  private continueBlock(flags: number, bytes: Buffer, start: number, end: number): void {
    if (this.block.length + end - start > this.maxBlockSize)
      throw new ConnectionError('A header block is too large.', ErrorCode.EnhanceYourCalm);
    if (end - start < SMALL_FRAGMENT) this.listener.onOverhead();
    this.block.append(bytes.subarray(start, end));
    if (!(flags & Flag.EndHeaders)) return;
    const { blockId } = this;
    const block = this.block.take();
    this.blockId = 0;
    this.listener.onHeaders(blockId, block, 0, block.length, this.isBlockLast);
  }

  /** RFC 9113 §5.5: a frame of an unknown type is ignored. */
  private readControlFrame(type: number, flags: number, id: number, payload: Buffer): void {
    const { listener } = this;
    const isAck = (flags & Flag.Ack) !== 0;
    switch (type) {
      case FrameType.WindowUpdate:
        requireSize(payload.length === 4);
        listener.onWindowUpdate(id, uint31(payload, 0));
        break;
      case FrameType.Reset:
        requireScope(id !== 0);
        requireSize(payload.length === 4);
        listener.onReset(id, payload.readUInt32BE(0));
        break;
      case FrameType.Priority:
        requireScope(id !== 0);
        requireSize(payload.length === PRIORITY_SIZE);
        requireOtherStream(id, uint31(payload, 0));
        break;
      case FrameType.Settings:
        requireScope(id === 0);
        requireSize(isAck ? payload.length === 0 : payload.length % SETTING_SIZE === 0);
        this.hasSettings = true;
        if (!isAck) listener.onSettings(settingsIn(payload));
        break;
      case FrameType.Ping:
        requireScope(id === 0);
        requireSize(payload.length === 8);
        listener.onPing(payload.toString('latin1'), isAck);
        break;
      case FrameType.Goaway:
        requireScope(id === 0);
        requireSize(payload.length >= 8);
        listener.onGoaway(uint31(payload, 0));
        break;
      case FrameType.PushPromise:
        throw new ConnectionError('Server push is not enabled.');
    }
  }
}

function uint31(bytes: Buffer, at: number): number {
  return ((bytes[at]! << 24) | (bytes[at + 1]! << 16) | (bytes[at + 2]! << 8) | bytes[at + 3]!) & MAX_31_BITS;
}

function settingsIn(payload: Buffer): [number, number][] {
  return Array.from({ length: payload.length / SETTING_SIZE }, (_, index) => [
    payload.readUInt16BE(index * SETTING_SIZE),
    payload.readUInt32BE(index * SETTING_SIZE + 2),
  ]);
}

function requireScope(isRight: boolean): void {
  if (!isRight)
    throw new ConnectionError('A frame for a stream names none, or one for the connection names one.');
}

function requireSize(isRight: boolean): void {
  if (!isRight) throw new ConnectionError('A frame has the wrong size for its type.', ErrorCode.FrameSize);
}

function requireOtherStream(id: number, dependency: number): void {
  if (id === dependency) throw new ConnectionError('A stream depends on itself.');
}
