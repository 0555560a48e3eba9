// A connection through Node's own socket, which TLS needs. Encrypted writes always complete later, even when
// the kernel takes them at once, so an unfinished write is no sign of congestion: only a pile of them is.

import { Socket } from 'node:net';
import { now } from '../../core/clock.ts';
import { isTls } from '../../core/tls.ts';
import { wasReset } from './descriptor.ts';
import { descriptorOf, resetSocket, streamBinding, tryReadInto, writePastStream } from './raw-socket.ts';
import { deliverReads, readBuffer, takeRead } from './reads.ts';
import { type SocketListener, SocketWrapper } from './socket-wrapper.ts';
import { atTurnEnd, type TurnTask } from './turn.ts';

/** More than one read brings, so that a single large chunk pauses nobody. */
const MAX_UNFINISHED = 192 * 1024;

export class StreamWrapper extends SocketWrapper implements TurnTask {
  private readonly socket: Socket;
  /** Text skips the stream while that is empty. Only where Node does not end the socket by itself, which may write. */
  private readonly mayWriteDirectly: boolean;
  /** Of the unfinished write that skipped the stream. Later ones wait behind a cork, and so does the FIN. */
  private directBytes = 0;
  private isEnding = false;
  private progressAt = 0;
  /** Node's buffer for encrypted output grows to fit a write, and stays that large. */
  private largestWrite = 0;

  constructor(socket: Socket, listener: SocketListener) {
    super(listener);
    this.socket = socket;
    this.mayWriteDirectly = streamBinding !== undefined && isTls(socket) && socket.allowHalfOpen;
    if (!tryReadInto(socket, readBuffer, (length) => takeRead(listener, length)))
      socket.on('data', (bytes: Buffer) => listener.onRead(bytes, 0, bytes.length));
    socket.on('end', deliverReads).on('end', () => this.onEnd());
    // Unlike a plain socket, an encrypted one can outlive its errors.
    socket.on('error', deliverReads).on('error', () => socket.destroy());
    socket.on('close', () => listener.onClose());
  }

  get isEncrypted(): boolean {
    return isTls(this.socket);
  }

  get isPaused(): boolean {
    return this.socket.isPaused();
  }

  get isDestroyed(): boolean {
    return this.socket.destroyed;
  }

  get writableFinished(): boolean {
    return this.socket.writableFinished;
  }

  get waitingSince(): number {
    return this.unfinishedBytes > 0 ? this.progressAt : 0;
  }

  get descriptor(): number {
    return descriptorOf(this.socket);
  }

  get heldBytes(): number {
    return this.unfinishedBytes + (this.isEncrypted ? this.largestWrite : 0);
  }

  protected get isWritable(): boolean {
    return this.socket.writable && !this.isEnding;
  }

  private get unfinishedBytes(): number {
    return this.directBytes + this.socket.writableLength;
  }

  remoteAddress(): string | undefined {
    return this.socket.remoteAddress;
  }

  pause(): void {
    this.socket.pause();
  }

  resume(): void {
    this.socket.resume();
  }

  destroy(): void {
    this.socket.destroy();
  }

  reset(): void {
    resetSocket(this.socket);
  }

  ignoreWriteErrors(): void {
    const { socket } = this;
    socket._write = (chunk, encoding, done) =>
      Socket.prototype._write.call(socket, chunk, encoding, () => done());
    socket._writev = (chunks, done) => Socket.prototype._writev!.call(socket, chunks, () => done());
  }

  onTurnEnd(): void {
    this.flush();
  }

  protected sendLater(): void {
    atTurnEnd(this);
  }

  protected transmit(text: string, bytes: Buffer | undefined): void {
    const { socket, onWritten } = this;
    const isFree = this.unfinishedBytes === 0;
    if (isFree) this.progressAt = now();
    else if (this.directBytes > 0 && socket.writableCorked === 0) socket.cork();
    if (bytes?.length) {
      socket.cork();
      if (text !== '') socket.write(text, 'latin1');
      // A free TLS socket encrypts during the call. Otherwise the bytes may have to wait, and need a copy.
      socket.write(isFree && this.isEncrypted ? bytes : Buffer.from(bytes), onWritten);
      socket.uncork();
    } else if (text !== '' && isFree && this.mayWriteDirectly) {
      this.directBytes = text.length;
      writePastStream(socket, text, this.onWrittenDirectly);
    } else if (text !== '') {
      socket.write(text, 'latin1', onWritten);
    }
    const { unfinishedBytes } = this;
    this.largestWrite = Math.max(this.largestWrite, unfinishedBytes);
    if (unfinishedBytes > MAX_UNFINISHED) this.congestedSince ||= now();
  }

  protected sendFin(): void {
    this.isEnding = true;
    if (this.directBytes === 0) this.socket.end();
  }

  private onEnd(): void {
    this.listener.onFin();
    // If the handshake's last write met a reset, TLS reports no error, and no later write ever completes.
    if (!this.writableFinished && wasReset(this.descriptor)) this.destroy();
  }

  private readonly onWritten = (error?: Error | null): void => {
    if (error || this.socket.destroyed) return;
    if (this.unfinishedBytes > 0) this.progressAt = now();
    else if (this.isCongested) this.drained();
  };

  private readonly onWrittenDirectly = (status: number): void => {
    const { socket } = this;
    this.directBytes = 0;
    if (status < 0) socket.destroy();
    else if (this.isEnding) socket.end();
    else if (socket.writableCorked > 0) socket.uncork();
    this.onWritten();
  };
}
