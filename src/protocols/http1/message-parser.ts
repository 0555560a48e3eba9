// The HTTP/1 message state machine: bytes in, events out, no I/O.
//
// Invariants:
// - How the bytes are split changes nothing but how the body is cut into chunks.
// - A message is onHead, any number of onBody, then onEnd. After onError nothing more is emitted.
// - `feed` stops at the end of a message, so that the caller decides when the next one starts.
// - An event refers to the input buffer only through a chunk larger than SMALL_CHUNK.
// - Between messages a parser holds no text of the last one.

import type { Fields } from '../message/fields.ts';
import { keepSafeTrailers } from '../message/fields.ts';
import { type Chunk, SMALL_CHUNK } from '../message/message.ts';
import { CHUNKED, type Framing, UNTIL_CLOSE } from './field-section.ts';
import { lineName, ProtocolError } from './grammar.ts';
import { type LineOutcome, LineReader } from './line-reader.ts';

export interface ParserListener<Head> {
  onHead(head: Head, keepAlive: boolean): void;
  onBody(chunk: Chunk): void;
  onEnd(trailers: Fields | undefined): void;
  onError(error: ProtocolError): void;
}

type State =
  | 'head'
  | 'sized-body'
  | 'body-until-close'
  | 'chunk-header'
  | 'chunk-data'
  | 'chunk-end'
  | 'trailers'
  | 'failed';

/** RFC 9112 §7.1. Thirteen hex digits stay below 2^53. Extensions are dropped, never forwarded. */
const CHUNK_HEADER = /^0{0,16}([0-9a-f]{1,13})(?:[ \t]*;[^\r]*)?\r\n$/i;
const MAX_CHUNK_HEADER = 4096;
/** Chunk headers may outweigh the data they frame by this much, so endless extensions end. */
const CHUNK_OVERHEAD_ALLOWANCE = 16 * 1024;
const FREE_BYTES_PER_CHUNK = 32;

const LINE_FAULTS = {
  'bare-cr': 'has a CR without an LF',
  'bare-lf': 'ends in an LF without a CR',
  'control-character': 'holds a control character',
};

export abstract class MessageParser<Head> {
  /** The limit for a head and for a trailer section. It may change between messages. */
  maxHeadSize: number;

  protected readonly listener: ParserListener<Head>;
  protected readonly lines: LineReader;
  private state: State = 'head';
  private remaining = 0;
  private overheadAllowance = 0;
  private messageEnded = false;

  constructor(listener: ParserListener<Head>, maxHeadSize: number, isLenient: boolean) {
    this.lines = new LineReader(isLenient);
    this.listener = listener;
    this.maxHeadSize = maxHeadSize;
  }

  /** Throws unless `line` is a valid start line. */
  protected abstract checkStartLine(line: string): void;
  /** Interprets the complete section in `lines`, and calls `startMessage` if it opens a message. */
  protected abstract parseHead(): void;
  /** The fields of the complete section in `lines`, from line number `first` on. */
  protected abstract readFields(first: number): Fields;
  /** The size in a chunk header that is not well formed, or an error. */
  protected abstract oddChunkSize(header: string): string;
  /** Throws if the unfinished line in `lines` cannot become a start line. */
  protected checkOpening(): void {}

  get isInsideHead(): boolean {
    return this.state === 'head' && this.lines.hasPartialInput;
  }

  get isInsideBody(): boolean {
    return this.state !== 'head' && this.state !== 'failed';
  }

  get endsAtClose(): boolean {
    return this.state === 'body-until-close';
  }

  /** Parses `bytes[start, end)` up to the end of one message, and returns where it stopped. */
  feed(bytes: Buffer, start: number, end: number): number {
    let offset = start;
    this.messageEnded = false;
    try {
      while (offset < end && !this.messageEnded) offset = this.step(bytes, offset, end);
      return offset;
    } catch (error) {
      if (!(error instanceof ProtocolError)) throw error;
      this.fail(error);
      return end;
    }
  }

  /** The peer will send nothing more. */
  finish(): void {
    if (this.endsAtClose) this.endMessage(undefined);
    else if (this.isInsideHead) this.fail(new ProtocolError('The head was cut short.'));
    else if (this.isInsideBody) this.fail(new ProtocolError('The body was cut short.'));
  }

  /** From here on every byte is body, as after a 101. */
  startTunnel(): void {
    this.state = 'body-until-close';
  }

  protected startMessage(head: Head, keepAlive: boolean, framing: Framing): void {
    if (framing === CHUNKED) this.state = 'chunk-header';
    else if (framing === UNTIL_CLOSE) this.state = 'body-until-close';
    else this.state = 'sized-body';
    this.remaining = framing;
    this.overheadAllowance = CHUNK_OVERHEAD_ALLOWANCE;
    this.listener.onHead(head, keepAlive);
    if (framing === 0) this.endMessage(undefined);
  }

  private step(bytes: Buffer, start: number, end: number): number {
    switch (this.state) {
      case 'head':
        this.readHead(bytes, start, end);
        return this.lines.offset;
      case 'sized-body':
      case 'chunk-data':
        return this.readCounted(bytes, start, end);
      case 'body-until-close':
        this.emitBody(bytes, start, end);
        return end;
      case 'chunk-header':
        this.readChunkHeader(bytes, start, end);
        return this.lines.offset;
      case 'chunk-end':
        this.readChunkEnd(bytes, start, end);
        return this.lines.offset;
      case 'trailers':
        this.readTrailers(bytes, start, end);
        return this.lines.offset;
      case 'failed':
        return end;
    }
  }

  private readHead(bytes: Buffer, start: number, end: number): void {
    const { lines } = this;
    const hadStartLine = lines.hasPartialInput && lines.lineCount > 0;
    const outcome = lines.read(bytes, start, end, this.maxHeadSize, 'section');
    if (outcome === 'complete') {
      this.parseHead();
      return;
    }
    // A peer that is not speaking HTTP hears so at once, not after a blank line that never comes.
    if (lines.lineCount === 0) this.checkOpening();
    else if (!hadStartLine) this.checkStartLine(lines.firstLine());
    if (outcome === 'too-long' && lines.lineCount === 0) {
      throw new ProtocolError('The start line is longer than maxHeaderSize.', 414);
    }
    this.refuseBadSection(outcome, 'headers');
  }

  private readCounted(bytes: Buffer, start: number, end: number): number {
    const stop = this.remaining < end - start ? start + this.remaining : end;
    this.remaining -= stop - start;
    this.emitBody(bytes, start, stop);
    if (this.remaining > 0) return stop;
    if (this.state === 'chunk-data') this.state = 'chunk-end';
    else this.endMessage(undefined);
    return stop;
  }

  private readChunkHeader(bytes: Buffer, start: number, end: number): void {
    const outcome = this.lines.read(bytes, start, end, MAX_CHUNK_HEADER, 'line');
    if (outcome === 'complete') this.startChunk(this.lines.text);
    else if (outcome === 'too-long') throw new ProtocolError("A chunk's size line is longer than 4 KB.");
    else if (outcome !== 'partial') throw new ProtocolError(`A chunk's size line ${LINE_FAULTS[outcome]}.`);
  }

  private readChunkEnd(bytes: Buffer, start: number, end: number): void {
    const { lines } = this;
    const outcome = lines.read(bytes, start, end, '\r\n'.length, 'line');
    if (outcome === 'complete' && (!lines.isSloppy || lines.text === '\n')) this.state = 'chunk-header';
    else if (outcome !== 'partial')
      throw new ProtocolError("A chunk's data does not end where its size says.");
  }

  private startChunk(header: string): void {
    const size = CHUNK_HEADER.exec(header)?.[1] ?? this.oddChunkSize(header);
    this.remaining = Number.parseInt(size, 16);
    this.overheadAllowance += this.remaining - Math.max(0, header.length - FREE_BYTES_PER_CHUNK);
    if (this.overheadAllowance < 0) throw new ProtocolError('Chunk extensions outweigh the body.');
    this.state = this.remaining === 0 ? 'trailers' : 'chunk-data';
  }

  private readTrailers(bytes: Buffer, start: number, end: number): void {
    const outcome = this.lines.read(bytes, start, end, this.maxHeadSize, 'section');
    if (outcome === 'complete') this.endMessage(keepSafeTrailers(this.readFields(0)));
    else this.refuseBadSection(outcome, 'trailers');
  }

  private refuseBadSection(outcome: Exclude<LineOutcome, 'complete'>, section: 'headers' | 'trailers'): void {
    if (outcome === 'partial') return;
    if (outcome === 'too-long') throw new ProtocolError(`The ${section} are larger than maxHeaderSize.`, 431);
    throw new ProtocolError(
      `${lineName(this.lines.lineCount, section === 'headers')} ${LINE_FAULTS[outcome]}.`,
    );
  }

  private emitBody(bytes: Buffer, start: number, end: number): void {
    const isSmall = end - start <= SMALL_CHUNK;
    this.listener.onBody(isSmall ? bytes.toString('latin1', start, end) : bytes.subarray(start, end));
  }

  private endMessage(trailers: Fields | undefined): void {
    this.state = 'head';
    this.messageEnded = true;
    this.lines.release();
    this.listener.onEnd(trailers);
  }

  private fail(error: ProtocolError): void {
    // In this order, so that the listener can still ask where in the message the fault was.
    this.listener.onError(error);
    this.state = 'failed';
  }
}
