// The writing side of a socket: small writes are joined and sent at the end of the turn, and
// back-pressure is reported one way for both those and large ones.

import type { Socket } from 'node:net';
import type { Chunk } from '../message/message.ts';
import { now } from './clock.ts';
import { MAX_JOINED, type Sender, sendAtTurnEnd } from './outbox.ts';
import { descriptorOf, NO_DESCRIPTOR, writeNow } from './raw-socket.ts';

export interface WireListener {
  /** Everything written has left, after `write` returned false. */
  onDrain(): void;
}

export class Wire implements Sender {
  /** When the peer stopped taking bytes, or 0 while it keeps up. */
  congestedSince = 0;
  /** How many writes have been handed to the socket. */
  sends = 0;

  protected readonly socket: Socket;
  private readonly listener: WireListener | undefined;
  private descriptor = NO_DESCRIPTOR;
  private joined = '';
  private isScheduled = false;

  constructor(socket: Socket, listener?: WireListener) {
    this.socket = socket;
    this.listener = listener;
  }

  get isCongested(): boolean {
    return this.congestedSince !== 0;
  }

  /** Since when bytes have waited in the socket without any leaving, or 0. */
  get waitingSince(): number {
    return this.congestedSince;
  }

  /** Whether bytes still wait for the end of the turn. */
  get hasUnsent(): boolean {
    return this.joined !== '';
  }

  /** Bytes must not overtake those that wait in the socket. */
  get directDescriptor(): number {
    if (this.descriptor === NO_DESCRIPTOR) this.descriptor = descriptorOf(this.socket);
    return this.isCongested ? NO_DESCRIPTOR : this.descriptor;
  }

  write(chunk: Chunk): boolean {
    if (typeof chunk !== 'string') {
      this.send(chunk);
      return !this.isCongested;
    }
    this.joined += chunk;
    if (this.joined.length >= MAX_JOINED) {
      this.flush();
    } else if (!this.isScheduled) {
      this.isScheduled = true;
      sendAtTurnEnd(this);
    }
    return !this.isCongested;
  }

  takeJoined(): string {
    const { joined } = this;
    this.joined = '';
    this.isScheduled = false;
    if (joined === '' || !this.socket.writable) return '';
    this.sends++;
    return joined;
  }

  sendRest(bytes: Buffer): void {
    this.transmit('', bytes);
  }

  /** Sends what is left, then a FIN. */
  end(): void {
    this.flush();
    this.socket.end();
  }

  flush(): void {
    if (this.joined !== '') this.send(undefined);
  }

  /** Sends the joined text, then `bytes`. */
  private send(bytes: Buffer | undefined): void {
    const { joined } = this;
    this.joined = '';
    if (!this.socket.writable) return;
    this.sends++;
    this.transmit(joined, bytes);
  }

  protected transmit(text: string, bytes: Buffer | undefined): void {
    const descriptor = this.directDescriptor;
    const written = descriptor === NO_DESCRIPTOR ? 0 : writeNow(descriptor, text, bytes);
    if (written < text.length + (bytes?.length ?? 0)) this.queue(text, bytes, written);
  }

  /** Leaves to the socket what the kernel did not take. Its buffer is full, which is buffer enough. */
  private queue(text: string, bytes: Buffer | undefined, written: number): void {
    const { socket } = this;
    socket.cork();
    if (written < text.length) socket.write(text.slice(written), 'latin1');
    if (bytes) socket.write(Buffer.from(bytes.subarray(Math.max(0, written - text.length))));
    socket.uncork();
    if (socket.writableLength === 0 || this.isCongested) return;
    this.congestedSince = now();
    this.awaitDrain();
  }

  /** An empty write completes after all that precede it, however few bytes they are; 'drain' would not fire for few. */
  private awaitDrain(): void {
    this.socket.write('', (error) => {
      if (error || this.socket.destroyed) return;
      if (this.socket.writableLength > 0 && this.socket.writable) {
        this.congestedSince = now();
        this.awaitDrain();
        return;
      }
      this.drained();
    });
  }

  protected drained(): void {
    this.congestedSince = 0;
    this.listener?.onDrain();
  }
}
