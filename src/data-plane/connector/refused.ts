// A socket that was not admitted: it gets a 503 unasked, and then time to read it.

import { MessageWriter } from '../../protocols/http1/writer.ts';
import { newRequestId } from '../exchange/identity.ts';
import { stampResponse } from '../exchange/local-response.ts';
import { type Refusal, refusalResponse } from '../exchange/refusals.ts';
import type { TcpHandle } from '../io/raw-socket.ts';
import type { SocketListener, SocketWrapper } from '../io/socket-wrapper.ts';
import { wrapSocket } from '../io/wrap-socket.ts';
import { Linger } from './linger.ts';

export class Refused implements SocketListener {
  private readonly wrapper: SocketWrapper;
  private readonly linger: Linger;
  private readonly all: Set<Refused>;

  /** It leaves `all` when it closes. */
  constructor(handle: TcpHandle, reason: Refusal, maxSwallowSize: number, all: Set<Refused>) {
    this.all = all;
    this.wrapper = wrapSocket(handle, this);
    const id = newRequestId();
    const { head, body } = refusalResponse(reason, id);
    stampResponse(head.fields, id);
    const writer = new MessageWriter(this.wrapper);
    writer.responseHead(head, 'Connection: close\r\n', false);
    writer.body(body);
    this.wrapper.end();
    this.linger = new Linger(this.wrapper, maxSwallowSize);
  }

  sweep(time: number, timeout: number): void {
    this.linger.sweep(time, timeout);
  }

  destroy(): void {
    this.wrapper.destroy();
    this.onClose();
  }

  onRead(_bytes: Buffer, start: number, end: number): void {
    this.linger.discard(end - start);
  }

  onFin(): void {}

  onDrain(): void {}

  onClose(): void {
    this.all.delete(this);
  }
}
