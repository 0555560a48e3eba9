// A plain connection, driven through its handle. Node's socket is slow to open and close, and weighs
// about 3 KB while idle.

import { now } from '../../core/clock.ts';
import { writeNow } from './descriptor.ts';
import { type OwnedHandle, type Sender, sendAtTurnEnd, sendBytes, sendText } from './outbox.ts';
import { type HandleRequest, type StreamBinding, streamBinding, type TcpHandle } from './raw-socket.ts';
import { deliverReads, readBuffer, takeRead } from './reads.ts';
import { type SocketListener, SocketWrapper } from './socket-wrapper.ts';
import { atTurnEnd } from './turn.ts';

/** libuv's UV_EOF, the same on every system. */
const END_OF_FILE = -4095;

const { ShutdownWrap, streamBaseState, kReadBytesOrError } = (streamBinding ?? {}) as StreamBinding;

export class HandleWrapper extends SocketWrapper implements Sender {
  readonly handle: OwnedHandle<HandleWrapper>;
  isPaused = true;
  isDestroyed = false;

  private readonly fd: number;
  private writing: 'open' | 'ending' | 'shutting' | 'finished' = 'open';
  private unfinishedWrites = 0;
  private unfinishedBytes = 0;
  private hasPeerFinished = false;
  private awaitsFin = true;
  private survivesWriteErrors = false;

  constructor(handle: TcpHandle, listener: SocketListener) {
    super(listener);
    this.handle = handle as OwnedHandle<HandleWrapper>;
    this.fd = handle.fd;
    this.handle.wrapper = this;
    handle.onread = HandleWrapper.onRead;
    handle.useUserBuffer(readBuffer);
  }

  /** Called on the handle. One function for all of them keeps the code that runs after a system call small. */
  private static readonly onRead = function (this: OwnedHandle<HandleWrapper>): void {
    const result = streamBaseState[kReadBytesOrError]!;
    if (result > 0) takeRead(this.wrapper.listener, result);
    else if (result < 0) this.wrapper.onReadsOver(result);
  };

  get isEncrypted(): boolean {
    return false;
  }

  get writableFinished(): boolean {
    return this.writing === 'finished';
  }

  get waitingSince(): number {
    return this.congestedSince;
  }

  get descriptor(): number {
    return this.isDestroyed ? -1 : this.fd;
  }

  get heldBytes(): number {
    return this.isDestroyed ? 0 : this.unfinishedBytes;
  }

  protected get isWritable(): boolean {
    return this.writing === 'open' && !this.isDestroyed;
  }

  remoteAddress(): string | undefined {
    const peer: { address?: string } = {};
    this.handle.getpeername(peer);
    return peer.address;
  }

  pause(): void {
    if (!this.isPaused && !this.isDestroyed) this.handle.readStop();
    this.isPaused = true;
  }

  resume(): void {
    if (this.isPaused && !this.isDestroyed && !this.hasPeerFinished) this.handle.readStart();
    this.isPaused = false;
  }

  destroy(): void {
    this.closeBy('close');
  }

  /**
   * Saves two system calls and a turn of the loop, where one small write is all that the connection carries.
   * More may wait in the kernel, which would drop it if a stray byte came after the close.
   */
  override close(): void {
    this.awaitsFin = this.sends > 0;
    this.end();
  }

  reset(): void {
    // libuv refuses a reset during a shutdown, and Node then never closes the handle.
    this.closeBy(this.writing === 'shutting' ? 'close' : 'reset');
  }

  ignoreWriteErrors(): void {
    this.survivesWriteErrors = true;
  }

  onWriteWaits(request: HandleRequest): void {
    const bytes = request.buffer?.length ?? Math.max(0, this.handle.writeQueueSize - this.unfinishedBytes);
    request.oncomplete = (status): void => this.onWritten(status, bytes);
    this.unfinishedBytes += bytes;
    this.unfinishedWrites++;
    this.congestedSince ||= now();
  }

  onWriteError(): void {
    if (!this.survivesWriteErrors) this.destroy();
  }

  protected sendLater(): void {
    sendAtTurnEnd(this);
  }

  protected transmit(text: string, bytes: Buffer | undefined): void {
    if (!bytes) {
      sendText(this.handle, text);
      return;
    }
    // The handle would hold on to lent bytes, so it only gets a copy of what the kernel does not take.
    const written = this.isCongested ? 0 : writeNow(this.descriptor, text, bytes);
    if (written === text.length + bytes.length) return;
    if (written < text.length) sendText(this.handle, text.slice(written));
    const rest = bytes.subarray(Math.max(0, written - text.length));
    if (!this.isDestroyed) sendBytes(this.handle, Buffer.from(rest));
  }

  protected sendFin(): void {
    if (!this.isWritable) return;
    this.writing = 'ending';
    if (this.unfinishedWrites === 0) this.shutDown();
  }

  private onWritten(status: number, bytes: number): void {
    this.unfinishedBytes -= bytes;
    this.unfinishedWrites--;
    if (status < 0) this.onWriteError();
    if (this.isDestroyed) return;
    if (this.unfinishedWrites > 0) {
      this.congestedSince = now();
      return;
    }
    if (this.writing === 'ending') this.shutDown();
    this.drained();
  }

  private shutDown(): void {
    if (this.hasPeerFinished || !this.awaitsFin) {
      this.destroy();
      return;
    }
    const request = new ShutdownWrap();
    request.oncomplete = (status): void => this.onShutDown(status);
    this.writing = 'shutting';
    const status = this.handle.shutdown(request);
    if (status !== 0) this.onShutDown(status);
  }

  private onShutDown(status: number): void {
    this.writing = 'finished';
    if (this.hasPeerFinished) this.destroy();
    else if (status < 0) this.onWriteError();
  }

  private onReadsOver(result: number): void {
    deliverReads();
    if (this.isDestroyed) return;
    if (result === END_OF_FILE) {
      this.hasPeerFinished = true;
      this.listener.onFin();
    }
    if (result !== END_OF_FILE || this.writableFinished) this.destroy();
  }

  private closeBy(method: 'close' | 'reset'): void {
    if (this.isDestroyed) return;
    this.isDestroyed = true;
    this.handle[method]();
    atTurnEnd({ onTurnEnd: () => this.listener.onClose() });
  }
}
