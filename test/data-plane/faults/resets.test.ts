// A reset that comes right behind a peer's last bytes.

import { expect, test } from 'vitest';
import { head, LAST_CHUNK, request } from '../../support/http-text.ts';
import { expectConnector, expectExecutor } from '../../support/limits.ts';
import { shareRig } from '../../support/proxy.ts';
import { connect } from '../../support/wire.ts';

const { gateway, upstream, forwardHead } = await shareRig();
const BLOCK = 'x'.repeat(64 * 1024);
const ROUNDS = 10;

test.each([
  { name: 'a download', bytes: request(), more: '' },
  { name: 'an upload', bytes: request('PUT /', 'Content-Length: 99999999') + BLOCK, more: BLOCK },
])('in $name, a reset does not complete a body that ends by closing', async ({ bytes, more }) => {
  for (let round = 0; round < ROUNDS; round++) {
    const { client, server } = await forwardHead(bytes);
    server.write(`${head('HTTP/1.1 200 OK')}first`);
    await client.readThrough('first\r\n');
    client.write(more);
    server.write('second').reset();
    client.write(more);
    await expect.poll(() => client.ended || client.unread.endsWith(LAST_CHUNK)).toBe(true);
    expect(client.unread).not.toContain(LAST_CHUNK);
    client.reset();
  }
});

test('requests that arrive together with their reset leave nothing behind', async () => {
  const clients = await Promise.all(Array.from({ length: 50 }, () => connect(gateway)));
  await expectConnector(gateway, { connections: 50 });
  for (const client of clients) client.write(request().repeat(3)).reset();
  await expectConnector(gateway, { connections: 0 });
  await expectExecutor(gateway, { busy: 0, queued: 0 });
  await expect.poll(() => upstream.connections.filter((wire) => !wire.ended)).toEqual([]);
});
