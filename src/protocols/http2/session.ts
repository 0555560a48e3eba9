// One HTTP/2 connection, as its client or its server: bytes in, events out, and no I/O or clock of its own.
//
// Invariants: no window of the peer's is overrun. Only streams push back: the connection's own window is opened as
// soon as data comes, so one slow stream stalls no other. After a ConnectionError nothing more is read or written.

import { Field } from '../message/field-kinds.ts';
import type { RequestHead } from '../message/message.ts';
import { chunkOf } from './byte-queue.ts';
import { type FrameListener, FrameReader } from './frame-reader.ts';
import { type FrameSink, FrameWriter } from './frame-writer.ts';
import {
  ConnectionError,
  ErrorCode,
  Flag,
  FrameType,
  INITIAL_WINDOW,
  MAX_31_BITS,
  MAX_PAYLOAD,
  PREFACE,
  Setting,
  uint32,
} from './frames.ts';
import { type HeaderList, HpackDecoder } from './hpack/decoder.ts';
import { requestPseudoFields } from './hpack/encoder.ts';
import { Stream, type StreamListener, type StreamOwner } from './stream.ts';

export interface SessionSettings {
  role: 'client' | 'server';
  /** The streams that the peer may have open. */
  maxStreams: number;
  /** Bounds a header block, both as it comes and decoded. */
  maxListSize: number;
  /** At least the initial window. */
  streamWindow: number;
}

/** The window is the most that a server sends on one stream ahead of a slow reader. */
export const CLIENT_SETTINGS: SessionSettings = {
  role: 'client',
  maxStreams: 0,
  maxListSize: 256 * 1024,
  streamWindow: 256 * 1024,
};

export interface SessionListener<Listener extends StreamListener> {
  /** `flush` has work to do. */
  wantsFlush(): void;
  /** A server has to give the stream a listener and call `expectBody`, or reset it. */
  onRequest?(stream: Stream<Listener>, list: HeaderList, isLast: boolean): void;
  onSettings?(): void;
  onPong?(): void;
  /** Next, a client's streams that the server will not serve are reset as refused. */
  onGoaway(): void;
  /** The GOAWAY has been written. The listener has to `close` the session, and end the connection. */
  onError(error: ConnectionError): void;
}

const CONNECTION_WINDOW = 16 * 1024 ** 2;
/** Frames that bring no part of a message are paid for from an allowance, which useful frames add to. */
const OVERHEAD_ALLOWANCE = 1000;
const MAX_OVERHEAD_ALLOWANCE = 100_000;
const EARNED_PER_FRAME = 4;
/** Some peers open their windows after every few kilobytes that they read. */
const BYTES_PER_EARNING = 1024;
/** The replies that may pile up for a peer that does not read, beyond one for each stream. */
const MAX_UNREAD_FRAMES = 1000;
const MAX_SETTINGS = 32;
const MAX_FRAME_SIZE = 2 ** 24 - 1;

export class Session<Listener extends StreamListener> implements FrameListener, StreamOwner {
  /** The open ones, by rising id. A Map would keep closed ones alive through the tables that it has outgrown. */
  readonly streams: Stream<Listener>[] = [];
  readonly writer: FrameWriter;
  readonly streamWindow: number;
  sendWindow: number = INITIAL_WINDOW;
  sentBytes = 0;
  /** The streams that the peer lets this side have open. */
  peerMaxStreams = Infinity;
  /** The highest that the client has used. */
  lastStreamId = 0;
  isClosed = false;

  private readonly listener: SessionListener<Listener>;
  private readonly isServer: boolean;
  private readonly reader: FrameReader;
  private readonly decoder: HpackDecoder;
  private maxStreams: number;
  private scheduled: Stream[] = [];
  private peerStreamWindow: number = INITIAL_WINDOW;
  private windowUsed = 0;
  /** Frames for a closed stream up to this one may have crossed its reset, and are no fault. */
  private lastResetId = 0;
  private lastServedId = 0;
  private allowance = OVERHEAD_ALLOWANCE;
  private turn = 0;

  constructor(sink: FrameSink, listener: SessionListener<Listener>, settings: SessionSettings) {
    const { role, maxStreams, maxListSize, streamWindow } = settings;
    this.listener = listener;
    this.isServer = role === 'server';
    this.maxStreams = maxStreams;
    this.streamWindow = streamWindow;
    this.writer = new FrameWriter(sink);
    this.reader = new FrameReader(this, this.isServer, maxListSize);
    this.decoder = new HpackDecoder(maxListSize);

    if (!this.isServer) sink.write(PREFACE);
    const own =
      (this.isServer ? setting(Setting.MaxConcurrentStreams, maxStreams) : setting(Setting.EnablePush, 0)) +
      setting(Setting.InitialWindowSize, streamWindow) +
      setting(Setting.MaxHeaderListSize, maxListSize);
    this.writer.frame(FrameType.Settings, 0, 0, own);
    this.writer.frame(FrameType.WindowUpdate, 0, 0, uint32(CONNECTION_WINDOW - INITIAL_WINDOW));
  }

  /** The input that waits for the rest of its frame or header block. */
  get heldBytes(): number {
    return this.reader.heldBytes;
  }

  feed(bytes: Buffer, start: number, end: number): void {
    if (this.isClosed) return;
    try {
      this.reader.feed(bytes, start, end);
    } catch (error) {
      if (!(error instanceof ConnectionError)) throw error;
      this.fail(error);
    }
  }

  flush(): void {
    const { scheduled } = this;
    this.scheduled = [];
    for (const stream of scheduled) stream.proceed();
  }

  /** Call when the sink is no longer congested. */
  onDrain(): void {
    this.writer.unread = 0;
    this.resumeSending();
  }

  /** Call once a second. */
  renewAllowance(): void {
    this.allowance = Math.max(this.allowance, OVERHEAD_ALLOWANCE);
  }

  /** Opens a client's stream. */
  request(
    { method, target, fields, bodyLength }: RequestHead,
    isHttps: boolean,
    listener: Listener,
  ): Stream<Listener> {
    this.lastStreamId += this.lastStreamId === 0 ? 1 : 2;
    const stream = this.open(this.lastStreamId, bodyLength === 0);
    const pseudoFields = requestPseudoFields(method, isHttps, fields.ofKind(Field.Host) ?? '', target);
    stream.listener = listener;
    this.writer.headers(stream.id, pseudoFields, fields.toText(), bodyLength === 0);
    return stream;
  }

  /** RFC 9113 §6.8: asks for no new streams. All that were on their way have come by `onPong`. */
  warnOfGoaway(): void {
    this.writer.frame(FrameType.Goaway, 0, 0, uint32(MAX_31_BITS) + uint32(ErrorCode.NoError));
    this.writer.frame(FrameType.Ping, 0, 0, 'shutdown');
  }

  /** Names the last stream that is served, and refuses any later one. */
  goAway(code: number = ErrorCode.NoError, detail: string = ''): void {
    this.maxStreams = 0;
    this.writer.frame(FrameType.Goaway, 0, 0, uint32(this.lastServedId) + uint32(code) + detail);
  }

  fail(error: ConnectionError): void {
    if (this.isClosed) return;
    this.goAway(error.code, error.message);
    this.listener.onError(error);
  }

  /** Returns the listeners of the streams that were open, which have not been told. */
  close(): Listener[] {
    const streams = this.streams.splice(0);
    this.isClosed = true;
    this.reader.discard();
    for (const stream of streams) stream.close(false);
    return streams.map(({ listener }) => listener);
  }

  // StreamOwner

  onSent(bytes: number): void {
    this.sendWindow -= bytes;
    this.sentBytes += bytes;
    this.earn(EARNED_PER_FRAME + Math.floor(bytes / BYTES_PER_EARNING));
  }

  schedule(stream: Stream): void {
    if (this.scheduled.push(stream) === 1) this.listener.wantsFlush();
  }

  remove({ id }: Stream, wasResetHere: boolean): void {
    const { streams } = this;
    if (wasResetHere) this.lastResetId = Math.max(this.lastResetId, id);
    for (let index = this.indexFrom(id) + 1; index < streams.length; index++)
      streams[index - 1] = streams[index]!;
    streams.pop();
  }

  // FrameListener

  onHeaders(id: number, bytes: Buffer, start: number, end: number, isLast: boolean): void {
    const list = this.decoder.decode(bytes, start, end);
    if (this.isServer && id > this.lastStreamId && id % 2 === 1) {
      this.accept(id, list, isLast);
      return;
    }
    const stream = this.find(id);
    if (stream) stream.receiveHeaders(list, isLast);
    else if (id <= this.lastResetId) this.onOverhead();
    else throw new ConnectionError('Headers came for a closed stream.', ErrorCode.StreamClosed);
  }

  onData(id: number, bytes: Buffer, start: number, end: number, windowUsed: number, isLast: boolean): void {
    const stream = this.find(id);
    this.windowUsed += windowUsed;
    if (this.windowUsed >= CONNECTION_WINDOW / 2) {
      this.writer.frame(FrameType.WindowUpdate, 0, 0, uint32(this.windowUsed));
      this.windowUsed = 0;
    }
    if (stream) stream.receiveData(chunkOf(bytes, start, end), windowUsed, isLast);
    else if (id > this.lastResetId) this.refuse(id, ErrorCode.StreamClosed);
    this.requireReader();
  }

  onReset(id: number, code: number): void {
    this.find(id)?.receiveReset(code);
  }

  onWindowUpdate(id: number, increment: number): void {
    if (id !== 0) {
      this.find(id)?.receiveWindowUpdate(increment);
      return;
    }
    if (increment === 0) throw new ConnectionError('A window is opened by nothing.');
    if (this.sendWindow === 0) this.resumeSending();
    this.sendWindow = checkedWindow(this.sendWindow + increment);
  }

  onSettings(settings: [id: number, value: number][]): void {
    if (settings.length > MAX_SETTINGS) throw calmDown('A frame has too many settings.');
    for (const [id, value] of settings) {
      if (id === Setting.HeaderTableSize) this.writer.encoder.limitTable(value);
      if (id === Setting.MaxConcurrentStreams) this.peerMaxStreams = value;
      if (id === Setting.InitialWindowSize) this.resizeWindows(checkedWindow(value));
      const isOutOfRange =
        (id === Setting.EnablePush && value > 1) ||
        (id === Setting.MaxFrameSize && (value < MAX_PAYLOAD || value > MAX_FRAME_SIZE));
      if (isOutOfRange) throw new ConnectionError('A setting is out of its range.');
    }
    this.writer.frame(FrameType.Settings, Flag.Ack, 0, '');
    this.listener.onSettings?.();
  }

  onPing(payload: string, isAck: boolean): void {
    if (isAck) this.listener.onPong?.();
    else this.writer.frame(FrameType.Ping, Flag.Ack, 0, payload);
  }

  onGoaway(lastStreamId: number): void {
    this.listener.onGoaway();
    if (this.isServer) return;
    for (const stream of this.streams.slice(this.indexFrom(lastStreamId + 1))) {
      this.lastResetId = Math.max(this.lastResetId, stream.id);
      stream.receiveReset(ErrorCode.RefusedStream);
    }
  }

  onOverhead(): void {
    if (--this.allowance < 0) throw calmDown('Too many frames bring no part of a message.');
    this.requireReader();
  }

  private accept(id: number, list: HeaderList, isLast: boolean): void {
    this.lastStreamId = id;
    this.requireReader();
    if (this.streams.length >= this.maxStreams) {
      this.refuse(id, ErrorCode.RefusedStream);
      return;
    }
    this.lastServedId = id;
    const stream = this.open(id, false);
    this.listener.onRequest!(stream, list, isLast);
    if (isLast) stream.receiveEnd(undefined);
  }

  private open(id: number, hasEnded: boolean): Stream<Listener> {
    const stream = new Stream<Listener>(id, this, this.peerStreamWindow, hasEnded);
    this.streams.push(stream);
    this.earn(EARNED_PER_FRAME);
    return stream;
  }

  private refuse(id: number, code: number): void {
    this.onOverhead();
    this.lastResetId = id;
    this.writer.frame(FrameType.Reset, 0, id, uint32(code));
  }

  /** Undefined for a stream that has closed. */
  private find(id: number): Stream<Listener> | undefined {
    if (id > this.lastStreamId || id % 2 === 0)
      throw new ConnectionError('A frame names a stream that was never opened.');
    const index = this.indexFrom(id);
    return index < this.streams.length && this.streams[index]!.id === id ? this.streams[index] : undefined;
  }

  /** Of the first stream whose id is at least `id`. */
  private indexFrom(id: number): number {
    let low = 0;
    let high = this.streams.length;
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.streams[middle]!.id < id) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** RFC 9113 §6.9.2: a window may go below zero by this. */
  private resizeWindows(size: number): void {
    const change = size - this.peerStreamWindow;
    this.peerStreamWindow = size;
    for (const stream of this.streams) stream.sendWindow = checkedWindow(stream.sendWindow + change);
    if (change > 0) this.resumeSending();
  }

  /** Each time another stream goes first, so that none starves. */
  private resumeSending(): void {
    const { streams } = this;
    this.turn++;
    for (let step = 0; step < streams.length; step++) {
      const stream = streams[(this.turn + step) % streams.length]!;
      if (stream.hasUnsent) stream.sendSoon();
    }
  }

  private earn(frames: number): void {
    this.allowance = Math.min(this.allowance + frames, MAX_OVERHEAD_ALLOWANCE);
  }

  private requireReader(): void {
    if (this.writer.unread > MAX_UNREAD_FRAMES + this.streams.length)
      throw calmDown('The peer asks for replies that it does not read.');
  }
}

function setting(id: number, value: number): string {
  return String.fromCharCode(0, id) + uint32(value);
}

function checkedWindow(size: number): number {
  if (size > MAX_31_BITS) throw new ConnectionError('A window is too large.', ErrorCode.FlowControl);
  return size;
}

function calmDown(message: string): ConnectionError {
  return new ConnectionError(message, ErrorCode.EnhanceYourCalm);
}
