// Node's fetch in front and Node's HTTP server behind.

import { randomBytes } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { proxyTo } from '../../support/config.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { startUpstream } from '../../support/upstream.ts';

const upstream = await startUpstream((request, response) => {
  response.setHeader('Set-Cookie', ['a=1', 'b=2']);
  response.setHeader('Content-Encoding', request.headers['content-encoding'] ?? 'identity');
  request.pipe(response);
});
const { url } = await startTestGateway(proxyTo(upstream));

async function echo(init: RequestInit) {
  return Buffer.from(await (await fetch(url, { method: 'POST', ...init })).arrayBuffer());
}

test('cookies stay apart', async () => {
  expect((await fetch(url)).headers.getSetCookie()).toEqual(['a=1', 'b=2']);
});

test('a compressed body is left alone', async () => {
  expect(String(await echo({ body: gzipSync('text'), headers: { 'Content-Encoding': 'gzip' } }))).toBe(
    'text',
  );
});

test('a streamed upload comes back intact', async () => {
  const body = randomBytes(4 * 1024 * 1024);
  expect((await echo({ body: new Blob([body]).stream(), duplex: 'half' })).equals(body)).toBe(true);
});

test('concurrent clients each get their own bytes', async () => {
  const clients = Array.from({ length: 20 }, async (_, client) => {
    for (const size of [1, 1000, 65_536, 65_537, 200_000]) {
      const body = randomBytes(size + client);
      expect((await echo({ body })).equals(body)).toBe(true);
    }
  });
  await Promise.all(clients);
});
