// A connection as the protocols' code sees it, plain or encrypted, like Tomcat's SocketWrapper. Small writes are joined
// and sent at the end of the event loop's turn, and back-pressure is reported one way for small and large ones.
//
// Invariant: once both sides have ended, or either has failed, the wrapper destroys itself.

import type { Chunk } from '../../protocols/message/message.ts';
import type { Reader } from './reads.ts';

export interface SocketListener extends Reader {
  /** The peer will send no more. */
  onFin(): void;
  /** Everything written has left, after `write` returned false. */
  onDrain(): void;
  /** Comes once for every wrapper, and never during a call to it. */
  onClose(): void;
}

const MAX_JOINED = 16 * 1024;

export abstract class SocketWrapper {
  /** When the peer stopped taking bytes, or 0 while it keeps up. */
  congestedSince = 0;
  /** Rises whenever bytes are handed to the connection. */
  sends = 0;

  readonly listener: SocketListener;
  private joined = '';

  constructor(listener: SocketListener) {
    this.listener = listener;
  }

  abstract readonly isEncrypted: boolean;
  abstract readonly isPaused: boolean;
  abstract readonly isDestroyed: boolean;
  /** The FIN has left, after everything else. */
  abstract readonly writableFinished: boolean;
  /** Since when bytes have waited for the kernel without any leaving, or 0. */
  abstract readonly waitingSince: number;
  abstract readonly descriptor: number;
  /** An estimate of the memory that its writes take up. */
  abstract readonly heldBytes: number;
  protected abstract readonly isWritable: boolean;

  abstract remoteAddress(): string | undefined;
  abstract pause(): void;
  /** A new wrapper reads nothing until this is called. */
  abstract resume(): void;
  abstract destroy(): void;
  abstract reset(): void;
  /** From now on a failed write is dropped, and only reading tells of the connection's end. */
  abstract ignoreWriteErrors(): void;
  /** Sees to it that the joined text is taken by the end of the turn. */
  protected abstract sendLater(): void;
  /** `bytes` follow `text`, and are lent for this call. */
  protected abstract transmit(text: string, bytes: Buffer | undefined): void;
  protected abstract sendFin(): void;

  get isCongested(): boolean {
    return this.congestedSince !== 0;
  }

  /** Whether bytes still wait for the end of the turn. */
  get hasUnsent(): boolean {
    return this.joined !== '';
  }

  write(chunk: Chunk): boolean {
    if (typeof chunk === 'string') {
      if (this.joined === '') this.sendLater();
      this.joined += chunk;
      if (this.joined.length >= MAX_JOINED) this.flush();
    } else if (this.isWritable) {
      this.sends++;
      this.transmit(this.takeJoined(), chunk);
    }
    return !this.isCongested;
  }

  /** Sends what is left, then a FIN. */
  end(): void {
    this.flush();
    this.sendFin();
  }

  /** For a peer that will send no more, so that nothing is gained by waiting for its FIN. */
  close(): void {
    this.end();
  }

  flush(): void {
    const text = this.takeJoined();
    if (text !== '') this.transmit(text, undefined);
  }

  /** The caller has to send it. */
  takeJoined(): string {
    const text = this.isWritable ? this.joined : '';
    this.joined = '';
    if (text !== '') this.sends++;
    return text;
  }

  protected drained(): void {
    this.congestedSince = 0;
    this.listener.onDrain();
  }
}
