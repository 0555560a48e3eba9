// Stands between a client's socket and its HTTP/2 session, for the two things that node:http2 cannot do:
// warn of a GOAWAY while still taking streams, and close without losing the last frames.

import { Duplex } from 'node:stream';
import { Stopwatch } from '../../io/clock.ts';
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
  private readonly socket: Duplex;
  private readonly congestion = new Stopwatch();
  private linger: Linger | undefined = undefined;
  private hasSentSettings = false;
  private owesNotice = false;

  constructor(socket: Duplex) {
    super();
    this.socket = socket;
    socket.on('data', (bytes: Buffer) => {
      if (this.linger) this.linger.discard(bytes.length);
      else if (!this.push(bytes)) socket.pause();
    });
    socket.on('drain', () => this.congestion.restart());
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
    this.socket.resume();
  }

  override _writev(pieces: { chunk: Buffer }[], done: Done): void {
    const hasRoom = this.socket.write(Buffer.concat(pieces.map(({ chunk }) => chunk)));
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

  private endSocket(): void {
    if (this.linger) return;
    this.socket.end();
    this.linger = new Linger(this.socket, MAX_LATE_BYTES);
  }
}
