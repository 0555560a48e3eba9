// A reader that stops holds up the writer, instead of filling the gateway's memory.

import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { head, request } from '../../support/http-text.ts';
import { shareRig } from '../../support/proxy.ts';
import type { Wire } from '../../support/wire.ts';

const { forward, forwardHead } = await shareRig();

const BLOCK = Buffer.alloc(1024 * 1024, 'x');
/** Far more than the kernel buffers for two connections. */
const MOST = 128 * BLOCK.length;
const ENDLESS = `Content-Length: ${2 * MOST}`;
const UPGRADE = ['Connection: Upgrade', 'Upgrade: websocket'];

async function expectBackPressure(writer: Wire, reader: Wire) {
  let received = reader.unread.length;
  reader.socket.removeAllListeners('data').on('data', (text) => (received += text.length));
  reader.socket.pause();

  let sent = 0;
  for (let stalled = false; !stalled && sent < MOST; sent += BLOCK.length) {
    if (writer.socket.write(BLOCK)) continue;
    stalled = await Promise.race([once(writer.socket, 'drain').then(() => false), sleep(300, true)]);
  }
  expect(sent).toBeLessThan(MOST);

  reader.socket.resume();
  await expect.poll(() => received).toBe(sent);
}

test('in a download', async () => {
  const { client, server } = await forward();
  server.write(head('HTTP/1.1 200 OK', ENDLESS));
  await client.readHead();
  await expectBackPressure(server, client);
});

test('in an upload', async () => {
  const { client, server } = await forwardHead(request('PUT /', ENDLESS));
  await expectBackPressure(client, server);
});

test('in both directions of a tunnel', async () => {
  const { client, server } = await forward(request('GET /', ...UPGRADE));
  server.write(head('HTTP/1.1 101 Switching Protocols', ...UPGRADE));
  await client.readHead();
  await expectBackPressure(client, server);
  await expectBackPressure(server, client);
});
