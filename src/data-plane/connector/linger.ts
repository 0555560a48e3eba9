// Closes a socket without losing its last response (RFC 9112 §9.6). Closing with input unread makes
// the kernel send a reset, which can overtake the response, so input is read and dropped for a while.

import { Stopwatch } from '../../core/clock.ts';
import type { SocketWrapper } from '../io/socket-wrapper.ts';

/** How long a silent client gets to read the response and close its side. */
const LINGER = 1000;

export class Linger {
  private readonly socket: SocketWrapper;
  private readonly total = new Stopwatch();
  private readonly silence = new Stopwatch();
  private allowance: number;

  /** The socket's writing side has been ended. It closes by itself once the client's has too. */
  constructor(socket: SocketWrapper, allowance: number) {
    this.socket = socket;
    this.allowance = allowance;
    socket.resume();
  }

  discard(bytes: number): void {
    this.allowance -= bytes;
    if (this.allowance >= 0) this.silence.restart();
    else this.socket.pause();
  }

  sweep(time: number, timeout: number): void {
    if (!this.socket.writableFinished) this.silence.restart();
    const isOver = this.silence.elapsed(time) >= LINGER;
    if (this.total.elapsed(time) >= Math.max(timeout, LINGER) || isOver) this.socket.destroy();
  }
}
