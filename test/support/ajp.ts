// An AJP server whose every packet the test writes itself.

import { createServer } from 'node:net';
import { readRequest } from './ajp-packets.ts';
import { listen } from './listen.ts';
import { until } from './until.ts';
import { Wire } from './wire.ts';

class AjpWire extends Wire {
  /** The payload of the proxy's next packet. */
  async readPacket(): Promise<string> {
    const size = () => 4 + this.unread.charCodeAt(2) * 256 + this.unread.charCodeAt(3);
    await until(
      () => this.unread.length >= size(),
      () => 'an AJP packet',
    );
    const whole = this.unread.slice(0, size());
    this.unread = this.unread.slice(whole.length);
    if (!whole.startsWith('\x12\x34')) throw new Error('not an AJP packet');
    return whole.slice(4);
  }

  async readRequest() {
    return readRequest(await this.readPacket());
  }
}

/** The test plays the server, on each connection that `next` gives. */
export async function startAjpServer() {
  const unseen: AjpWire[] = [];
  const address = await listen(createServer((socket) => unseen.push(new AjpWire(socket))));
  const next = () =>
    until(
      () => unseen.shift(),
      () => 'a connection',
    );
  return { url: address.url.replace('http', 'ajp'), next, unseen };
}
