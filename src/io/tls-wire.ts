// The writing side of a TLS socket. Its writes always complete later, even when the kernel takes them
// at once, so an unfinished write is no sign of congestion: only a pile of them is.

import type { Socket } from 'node:net';
import { now } from './clock.ts';
import { isTls, NO_DESCRIPTOR } from './raw-socket.ts';
import { Wire, type WireListener } from './wire.ts';

/** More than one read brings, so that a single large chunk pauses nobody. */
const MAX_UNFINISHED = 192 * 1024;

export function wireFor(socket: Socket, listener: WireListener): Wire {
  return isTls(socket) ? new TlsWire(socket, listener) : new Wire(socket, listener);
}

class TlsWire extends Wire {
  private progressAt = 0;

  /** The descriptor would carry plain text. */
  override get directDescriptor(): number {
    return NO_DESCRIPTOR;
  }

  override get waitingSince(): number {
    return this.socket.writableLength > 0 ? this.progressAt : 0;
  }

  protected override transmit(text: string, bytes: Buffer | undefined): void {
    const { socket, onWritten } = this;
    const isFree = socket.writableLength === 0;
    if (isFree) this.progressAt = now();
    if (bytes?.length) {
      socket.cork();
      if (text !== '') socket.write(text, 'latin1');
      // A free socket encrypts during the call, so only bytes that have to wait their turn need a copy.
      socket.write(isFree ? bytes : Buffer.from(bytes), onWritten);
      socket.uncork();
    } else if (text !== '') {
      socket.write(text, 'latin1', onWritten);
    }
    if (socket.writableLength > MAX_UNFINISHED) this.congestedSince ||= now();
  }

  private readonly onWritten = (error?: Error | null): void => {
    if (error || this.socket.destroyed) return;
    if (this.socket.writableLength > 0) this.progressAt = now();
    else if (this.isCongested) this.drained();
  };
}
