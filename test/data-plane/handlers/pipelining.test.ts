// Requests are answered in order, however their bytes are grouped.

import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { BODIES } from '../../support/bodies.ts';
import { proxyTo } from '../../support/config.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { CHUNKED, chunk, LAST_CHUNK, request, upload } from '../../support/http-text.ts';
import { startUpstream } from '../../support/upstream.ts';
import { connect, send, type Wire } from '../../support/wire.ts';

const upstream = await startUpstream(async (incoming, response) => {
  const body = await text(incoming.setEncoding('latin1'));
  if (incoming.url === '/slow') await sleep(50);
  response.end(`${incoming.url}:${body}`, 'latin1');
});
const gateway = await startTestGateway(proxyTo(upstream), {
  connectors: { http: { maxKeepAliveRequests: -1 } },
  routes: { fixed: { path: '/fixed', respond: { body: 'fixed' } } },
});

const THREE = `${request('GET /slow')}${upload('PUT /b', 'two')}${request('POST /c', CHUNKED)}${chunk('three')}${LAST_CHUNK}`;
const THREE_ANSWERS = ['/slow:', '/b:two', '/c:three'];

async function readBodies(client: Wire, count: number) {
  return (await client.readMessages(count)).map((answer) => answer.body);
}

test('three requests in one write', async () => {
  expect(await readBodies(await send(gateway, THREE), 3)).toEqual(THREE_ANSWERS);
});

test('three requests sent byte by byte', async () => {
  const client = await connect(gateway);
  for (const byte of THREE) {
    client.write(byte);
    await sleep(1);
  }
  expect(await readBodies(client, 3)).toEqual(THREE_ANSWERS);
});

test('three requests followed by a half-close', async () => {
  const client = (await send(gateway, THREE)).halfClose();
  expect(await readBodies(client, 3)).toEqual(THREE_ANSWERS);
  expect(await client.readToClose()).toBe('');
});

test.each(BODIES)('a $name followed by a half-close', async ({ body, framing, bytes }) => {
  const client = (await send(gateway, request('POST /slow', framing) + bytes)).halfClose();
  expect(await readBodies(client, 1)).toEqual([`/slow:${body}`]);
});

test.each(BODIES)('a $name behind a slow request', async ({ body, framing, bytes }) => {
  const client = await send(gateway, request('GET /slow') + request('PUT /b', framing) + bytes + request());
  expect(await readBodies(client, 3)).toEqual(['/slow:', `/b:${body}`, '/:']);
});

test("Weir's own answers wait their turn", async () => {
  const client = await send(gateway, `${request('GET /slow')}${request('GET /fixed')}nonsense\r\n\r\n`);
  expect(await readBodies(client, 2)).toEqual(['/slow:', 'fixed']);
  expect((await client.readMessage()).status).toBe(400);
});

test('thousands of requests that are answered at once', async () => {
  const client = await send(gateway, request('GET /fixed').repeat(5000));
  expect(new Set(await readBodies(client, 5000))).toEqual(new Set(['fixed']));
});

test('an empty line between requests is ignored', async () => {
  const client = await send(gateway, `${upload('POST /a', 'one')}\r\n${request('GET /b')}`);
  expect(await readBodies(client, 2)).toEqual(['/a:one', '/b:']);
});

test('nothing is answered after Connection: close', async () => {
  const client = await send(gateway, request('GET /a', 'Connection: close') + request('GET /b'));
  expect(await readBodies(client, 1)).toEqual(['/a:']);
  expect(await client.readToClose()).toBe('');
});
