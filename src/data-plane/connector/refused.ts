// A socket that was not admitted: it gets a 503 unasked, and then time to read it.

import { MessageWriter } from '../../protocols/http1/writer.ts';
import { newRequestId } from '../exchange/identity.ts';
import { stampResponse } from '../exchange/local-response.ts';
import { type Refusal, refusalResponse } from '../exchange/refusals.ts';
import { openWire } from '../io/open-wire.ts';
import type { TcpHandle } from '../io/raw-socket.ts';
import type { Wire, WireListener } from '../io/wire.ts';
import { Linger } from './linger.ts';

export class Refused implements WireListener {
  private readonly wire: Wire;
  private readonly linger: Linger;
  private readonly all: Set<Refused>;

  /** It leaves `all` when it closes. */
  constructor(handle: TcpHandle, reason: Refusal, maxSwallowSize: number, all: Set<Refused>) {
    this.all = all;
    this.wire = openWire(handle, this);
    const id = newRequestId();
    const { head, body } = refusalResponse(reason, id);
    stampResponse(head.fields, id);
    const writer = new MessageWriter(this.wire);
    writer.responseHead(head, 'Connection: close\r\n', false);
    writer.body(body);
    this.wire.end();
    this.linger = new Linger(this.wire, maxSwallowSize);
  }

  sweep(time: number, timeout: number): void {
    this.linger.sweep(time, timeout);
  }

  destroy(): void {
    this.wire.destroy();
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
