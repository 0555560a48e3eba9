// A request that Weir makes to an upstream before it goes on with a client's. It is an exchange of its own, so it has
// that upstream's pool, limits, retries and timeouts. It stands in as the responder of the client's exchange, which
// therefore sweeps it, and cancels it when the client leaves.

import { schemeOf } from '../../core/routing/forwarded.ts';
import { ByteStore } from '../../protocols/message/byte-store.ts';
import type { Fields } from '../../protocols/message/fields.ts';
import type { Chunk, ResponseHead } from '../../protocols/message/message.ts';
import { type Dispatcher, Exchange } from './exchange.ts';
import { Peer } from './peer.ts';
import type { Downstream, Responder } from './roles.ts';

const MAX_BODY = 256 * 1024;

export type SubrequestResult = { head: ResponseHead; body: Buffer } | { failure: string };

export class Subrequest implements Dispatcher, Downstream, Responder {
  readonly isCongested = false;
  /** The caller may still change the request's fields. */
  readonly exchange: Exchange;

  private readonly parent: Exchange;
  private readonly upstream: string;
  private readonly body = new ByteStore();
  private head: ResponseHead | undefined = undefined;
  private resolve!: (result: SubrequestResult) => void;

  /** A GET, which seems to come straight from the original client. */
  constructor(parent: Exchange, upstream: string, target: string, fields: Fields) {
    const { request, clientAddress, connector } = parent;
    this.parent = parent;
    this.upstream = upstream;
    this.exchange = new Exchange(
      {
        method: 'GET',
        target,
        authority: request.authority,
        version: '1.1',
        fields,
        bodyLength: 0,
        upgrade: undefined,
      },
      new Peer(clientAddress, schemeOf(request)),
      this,
      connector,
      this,
    );
  }

  /** Never rejects. */
  send(): Promise<SubrequestResult> {
    return new Promise((resolve) => {
      this.resolve = resolve;
      this.parent.responder = this;
      this.exchange.start();
    });
  }

  // Dispatcher

  dispatch(exchange: Exchange): void {
    // A client's exchange belongs to the data plane, which has this method.
    this.parent.dispatcher.dispatchTo!(this.upstream, exchange, this.parent);
  }

  record({ failure, failureDetail, peer }: Exchange): void {
    if (this.parent.responder === this) this.parent.responder = undefined;
    peer.pinnedPools?.close();
    if (failure) this.resolve({ failure: failureDetail ? `${failure}: ${failureDetail}` : failure });
    else this.resolve({ head: this.head!, body: this.body.take() });
  }

  // Responder

  onCancel(): void {
    this.exchange.abort('client_closed');
  }

  sweep(time: number): void {
    this.exchange.sweep(time);
  }

  onClientDrain(): void {}

  // Downstream

  writeHead(head: ResponseHead): void {
    this.head = head;
  }

  writeBody(chunk: Chunk): boolean {
    if (this.body.length + chunk.length <= MAX_BODY) {
      this.body.append(chunk);
    } else {
      this.exchange.failureDetail = 'The body is larger than 256 KB.';
      this.exchange.abort('upstream_malformed');
    }
    return true;
  }

  writeInterim(): void {}

  writeEnd(): void {}

  cut(): void {}

  pauseRequest(): void {}

  resumeRequest(): void {}
}
