// Reads the AJP 1.3 packets that a server sends.
//
// Invariants: a response is one head, then no more body than the head declares, then one end. At most one packet
// is held. After a pong, an end or an error nothing is read until the next `expect…`.

import { ProtocolError } from '../http1/grammar.ts';
import { ByteStore } from '../message/byte-store.ts';
import {
  type Chunk,
  isBodiless,
  type ResponseHead,
  SMALL_CHUNK,
  UNKNOWN_LENGTH,
} from '../message/message.ts';
import { readResponseHead } from './response-head.ts';

const MAGIC = 0x4142;
const PREFIX = 4;
const Packet = { bodyChunk: 3, headers: 4, end: 5, getBodyChunk: 6, cpong: 9 } as const;

export interface AjpListener {
  onPong(): void;
  /** The server waits for one packet with at most this much of the request's body. */
  onBodyWanted(length: number): void;
  onHead(head: ResponseHead): void;
  onBody(chunk: Chunk): void;
  onEnd(isReusable: boolean): void;
  onError(error: ProtocolError): void;
}

export class AjpParser {
  private readonly listener: AjpListener;
  private readonly partial = new ByteStore();
  private expected: 'nothing' | 'pong' | 'head' | 'body' = 'nothing';
  private method = '';
  private maxHeadSize = 0;
  private bodyLeft = 0;
  private dropsBody = false;
  private closingMeansFailure = false;

  constructor(listener: AjpListener) {
    this.listener = listener;
  }

  expectPong(): void {
    this.expected = 'pong';
  }

  expectAnswerTo(method: string, maxHeadSize: number): void {
    this.expected = 'head';
    this.method = method;
    this.maxHeadSize = maxHeadSize;
  }

  /** Returns where it stopped, which is before `end` only if bytes came that nothing expects. */
  feed(bytes: Buffer, start: number, end: number): number {
    let position = start;
    try {
      while (position < end && this.expected !== 'nothing') position = this.takePacket(bytes, position, end);
    } catch (error) {
      if (!(error instanceof ProtocolError)) throw error;
      this.expected = 'nothing';
      this.listener.onError(error);
    }
    return position;
  }

  private takePacket(bytes: Buffer, start: number, end: number): number {
    const { partial } = this;
    if (partial.length === 0 && end - start >= PREFIX) {
      const packetEnd = start + sizeAt(bytes, start);
      if (packetEnd <= end) {
        this.onPacket(bytes.subarray(start + PREFIX, packetEnd));
        return packetEnd;
      }
    }
    const wanted = partial.length < PREFIX ? PREFIX : sizeAt(partial.peek(), 0);
    const stop = Math.min(end, start + wanted - partial.length);
    partial.append(bytes.subarray(start, stop));
    if (partial.length >= PREFIX && partial.length === sizeAt(partial.peek(), 0))
      this.onPacket(partial.take().subarray(PREFIX));
    return stop;
  }

  private onPacket(payload: Buffer): void {
    const { expected } = this;
    const type = payload[0];
    if (type === Packet.cpong && expected === 'pong') {
      this.expected = 'nothing';
      this.listener.onPong();
    } else if (type === Packet.getBodyChunk && expected !== 'pong') {
      const length = lengthIn(payload);
      if (length === 0) throw new ProtocolError('The AJP server asked for 0 bytes of the body.');
      this.listener.onBodyWanted(length);
    } else if (type === Packet.headers && expected === 'head') {
      this.onHeaders(payload);
    } else if (type === Packet.bodyChunk && expected !== 'pong') {
      this.onBodyChunk(payload);
    } else if (type === Packet.end && expected === 'body') {
      this.onEnd(payload[1] === 1);
    } else {
      throw new ProtocolError(
        `An AJP packet of type ${type ?? 'none'} came where a ${expected} was expected.`,
      );
    }
  }

  private onHeaders(payload: Buffer): void {
    if (payload.length > this.maxHeadSize)
      throw new ProtocolError('The AJP headers are larger than maxHeaderSize.', 431);
    const { head, asksToClose } = readResponseHead(payload.toString('latin1', 1), this.method);
    this.expected = 'body';
    this.bodyLeft = head.bodyLength === UNKNOWN_LENGTH ? Infinity : head.bodyLength;
    this.dropsBody = isBodiless(this.method, head.status) || head.status === 205;
    // When an application fails in mid-response, Tomcat ends it as usual, but says that it will close.
    this.closingMeansFailure = head.bodyLength === UNKNOWN_LENGTH && head.status < 400 && !asksToClose;
    this.listener.onHead(head);
  }

  private onBodyChunk(payload: Buffer): void {
    const length = lengthIn(payload);
    const end = 3 + length;
    if (end > payload.length) throw new ProtocolError('An AJP body chunk runs past its packet.');
    // An empty one asks for a flush.
    if (length === 0) return;
    if (this.expected === 'head') throw new ProtocolError('An AJP body chunk came before the headers.');
    if (this.dropsBody) return;
    if (length > this.bodyLeft) throw new ProtocolError('The AJP body is longer than its Content-Length.');
    this.bodyLeft -= length;
    this.listener.onBody(
      length <= SMALL_CHUNK ? payload.toString('latin1', 3, end) : payload.subarray(3, end),
    );
  }

  private onEnd(isReusable: boolean): void {
    if (this.bodyLeft > 0 && this.bodyLeft !== Infinity)
      throw new ProtocolError('The AJP body is shorter than its Content-Length.');
    if (!isReusable && this.closingMeansFailure)
      throw new ProtocolError('The AJP server gave up in the middle of the body.');
    this.expected = 'nothing';
    this.listener.onEnd(isReusable);
  }
}

function sizeAt(bytes: Buffer, start: number): number {
  if (bytes.readUInt16BE(start) !== MAGIC)
    throw new ProtocolError("The answer is not AJP. Is this the port of the server's AJP connector?");
  return PREFIX + bytes.readUInt16BE(start + 2);
}

function lengthIn(payload: Buffer): number {
  if (payload.length < 3) throw new ProtocolError('An AJP packet is too short for its type.');
  return payload.readUInt16BE(1);
}
