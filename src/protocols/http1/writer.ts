// Turns messages into HTTP/1.1 bytes. Framing is always written here, never copied from a peer.

import { Field } from '../message/field-kinds.ts';
import type { Fields } from '../message/fields.ts';
import { type Chunk, type RequestHead, type ResponseHead, UNKNOWN_LENGTH } from '../message/message.ts';

export interface ByteSink {
  /** False asks the caller to wait for a drain. */
  write(chunk: Chunk): boolean;
}

const CHUNKED_LINE = 'Transfer-Encoding: chunked\r\n';

export class MessageWriter {
  private readonly sink: ByteSink;
  private isChunked = false;

  constructor(sink: ByteSink) {
    this.sink = sink;
  }

  requestHead({ method, target, fields, bodyLength, upgrade }: RequestHead): void {
    this.isChunked = bodyLength === UNKNOWN_LENGTH;
    const framing = upgrade ? upgradeLines(upgrade) : this.isChunked ? CHUNKED_LINE : '';
    // RFC 9110 §10.1.4: whoever sends TE names it in Connection.
    const teOption = fields.hasKind(Field.OtherHopByHop) ? 'Connection: TE\r\n' : '';
    this.sink.write(`${method} ${target} HTTP/1.1\r\n${fields.toText()}${teOption}${framing}\r\n`);
  }

  /**
   * `isHttp11` is for a final response to an HTTP/1.1 client, the only one that can have chunks or advertise an
   * upgrade. Without it, a body of unknown length has to be ended by closing the connection.
   */
  responseHead(head: ResponseHead, connectionLine: string, isHttp11: boolean): void {
    const { status, reason, fields, bodyLength, upgrade, upgradeOffer } = head;
    this.isChunked = isHttp11 && bodyLength === UNKNOWN_LENGTH && !upgrade;
    let ownLines = upgrade ? upgradeLines(upgrade) : this.isChunked ? CHUNKED_LINE : '';
    // RFC 9110 §7.8: whoever sends Upgrade names it in Connection.
    if (upgradeOffer && isHttp11) ownLines += `Connection: upgrade\r\nUpgrade: ${upgradeOffer}\r\n`;
    this.sink.write(`HTTP/1.1 ${status} ${reason}\r\n${fields.toText()}${connectionLine}${ownLines}\r\n`);
  }

  body(chunk: Chunk): boolean {
    // An empty chunk, once framed, would end the body.
    if (!this.isChunked || chunk.length === 0) return this.sink.write(chunk);
    this.sink.write(`${chunk.length.toString(16)}\r\n`);
    this.sink.write(chunk);
    return this.sink.write('\r\n');
  }

  end(trailers: Fields | undefined): void {
    if (this.isChunked) this.sink.write(`0\r\n${trailers?.toText() ?? ''}\r\n`);
  }
}

function upgradeLines(protocol: string): string {
  return `Connection: Upgrade\r\nUpgrade: ${protocol}\r\n`;
}
