// Stands between a client's socket and its HTTP/2 session, for the things that node:http2 cannot do: warn of a
// GOAWAY while still taking streams, close without losing the last frames, and wait for memory.

import { Duplex } from 'node:stream';
import { Stopwatch } from '../../../core/clock.ts';
import { checkIntake, countIntake } from '../../io/intake.ts';
import type { MemoryState } from '../connection.ts';
import { Linger } from '../linger.ts';

/**
 * RFC 9113 §6.8: a GOAWAY with NO_ERROR and the highest stream id. After one that is sent with
 * `session.goaway`, nghttp2 ignores the very streams that this frame is meant to save.
 */
const SHUTDOWN_NOTICE = Buffer.from('000008' + '07' + '00' + '00000000' + '7fffffff' + '00000000', 'hex');
/** What a client may still send after the end: acknowledgements, and data within its window. */
const MAX_LATE_BYTES = 2 * 1024 ** 2;

type Done = (error?: Error | null) => void;

export class Transport extends Duplex {
  /** Rises whenever the session is given input. */
  reads = 0;

  private readonly socket: Duplex;
  private readonly congestion = new Stopwatch();
  private readonly memory: MemoryState;
  /** Input that waits for a turn in which memory is not exhausted. */
  private postponed: Buffer | undefined = undefined;
  private largestWrite = 0;
  private linger: Linger | undefined = undefined;
  private hasSentSettings = false;
  private owesNotice = false;

  constructor(socket: Duplex, memory: MemoryState) {
    super();
    this.socket = socket;
    this.memory = memory;
    socket.on('data', (bytes: Buffer) => this.onData(bytes));
    socket.on('drain', () => this.congestion.restart());
  }

  /** Node's buffer for encrypted output grows to fit a write, and stays that large. */
  get heldBytes(): number {
    const { readableLength, writableLength } = this.socket;
    const input = readableLength + this.readableLength + (this.postponed?.length ?? 0);
    return (
      input + writableLength + this.writableLength + ('encrypted' in this.socket ? this.largestWrite : 0)
    );
  }

  /** The session writes whole frames, and all that it has in one go, so this lands between two. */
  sendShutdownNotice(): void {
    this.owesNotice = !this.hasSentSettings;
    if (this.hasSentSettings && !this.linger) this.socket.write(SHUTDOWN_NOTICE);
  }

  isStalled(time: number, timeout: number): boolean {
    if (!this.socket.writableNeedDrain) this.congestion.restart();
    return this.congestion.elapsed(time) >= timeout;
  }

  sweep(time: number, timeout: number): void {
    this.linger?.sweep(time, timeout);
  }

  override _read(): void {
    if (!this.postponed) this.socket.resume();
  }

  override _writev(pieces: { chunk: Buffer }[], done: Done): void {
    const hasRoom = this.socket.write(Buffer.concat(pieces.map(({ chunk }) => chunk)));
    this.largestWrite = Math.max(this.largestWrite, this.socket.writableLength);
    this.hasSentSettings = true;
    if (this.owesNotice) this.sendShutdownNotice();
    if (hasRoom) done();
    else this.socket.once('drain', done);
  }

  override _final(done: Done): void {
    this.endSocket();
    done();
  }

  override _destroy(_error: Error | null, done: Done): void {
    this.endSocket();
    done();
  }

  private onData(bytes: Buffer): void {
    countIntake(bytes.length);
    checkIntake();
    if (this.linger) this.linger.discard(bytes.length);
    // A session that is shed frees its streams only in a later turn, so no more may open in this one.
    else if (this.memory.isExhausted) this.postpone(bytes);
    else this.pass(bytes);
  }

  private pass(bytes: Buffer): void {
    this.reads++;
    if (!this.push(bytes)) this.socket.pause();
  }

  private postpone(bytes: Buffer): void {
    this.postponed = bytes;
    this.socket.pause();
    setImmediate(() => {
      const { postponed } = this;
      if (!postponed || this.socket.destroyed) return;
      this.postponed = undefined;
      this.socket.resume();
      this.onData(postponed);
    });
  }

  private endSocket(): void {
    if (this.linger) return;
    this.socket.end();
    this.linger = new Linger(this.socket, MAX_LATE_BYTES);
  }
}
