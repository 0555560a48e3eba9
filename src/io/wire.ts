// The writing side of a socket: small writes are joined and sent at the end of the turn, and
// back-pressure is reported one way for both those and large ones.

import type { Socket } from 'node:net';
import type { Chunk } from '../message/message.ts';
import { now } from './clock.ts';
import { atTurnEnd, type TurnTask } from './turn.ts';

export interface WireListener {
  /** Everything written has left, after `write` returned false. */
  onDrain(): void;
}

const MAX_JOINED = 16 * 1024;

export class Wire implements TurnTask {
  /** When the peer stopped taking bytes, or 0 while it keeps up. */
  congestedSince = 0;
  /** How many writes have been handed to the socket. */
  sends = 0;

  private readonly socket: Socket;
  private readonly listener: WireListener | undefined;
  private joined = '';
  private isScheduled = false;

  constructor(socket: Socket, listener?: WireListener) {
    this.socket = socket;
    this.listener = listener;
  }

  get isCongested(): boolean {
    return this.congestedSince !== 0;
  }

  /** Whether bytes still wait for the end of the turn. */
  get hasUnsent(): boolean {
    return this.joined !== '';
  }

  write(chunk: Chunk): boolean {
    if (typeof chunk !== 'string') {
      this.writeLarge(chunk);
      return !this.isCongested;
    }
    this.joined += chunk;
    if (this.joined.length >= MAX_JOINED) {
      this.flush();
    } else if (!this.isScheduled) {
      this.isScheduled = true;
      atTurnEnd(this);
    }
    return !this.isCongested;
  }

  onTurnEnd(): void {
    this.isScheduled = false;
    this.flush();
  }

  /** Sends what is left, then a FIN. */
  end(): void {
    this.flush();
    this.socket.end();
  }

  flush(): void {
    const { joined, socket } = this;
    this.joined = '';
    if (joined === '' || !socket.writable) return;
    socket.write(joined, 'latin1');
    this.afterSend();
  }

  private writeLarge(bytes: Buffer): void {
    const { joined, socket } = this;
    this.joined = '';
    if (!socket.writable) return;
    socket.cork();
    if (joined !== '') socket.write(joined, 'latin1');
    socket.write(bytes);
    socket.uncork();
    this.afterSend();
  }

  private afterSend(): void {
    this.sends++;
    // Bytes left in the socket mean that the kernel's buffer is full, which is buffer enough.
    if (this.socket.writableLength === 0 || this.isCongested) return;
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
      this.congestedSince = 0;
      this.listener?.onDrain();
    });
  }
}
