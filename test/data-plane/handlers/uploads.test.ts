// Request bodies that are too large, or that nobody wants.

import { describe, expect, test } from 'vitest';
import { BODIES } from '../../support/bodies.ts';
import { CHUNKED, chunk, head, LAST_CHUNK, ok, request, upload } from '../../support/http-text.ts';
import { shareRig } from '../../support/proxy.ts';
import { ask, send } from '../../support/wire.ts';

const routes = { fixed: { path: '/fixed', respond: { body: 'fixed' } } };
const roomy = await shareRig({ routes });
const strict = await shareRig({ routes, connector: { maxBodySize: 1000 } });

const MEGABYTE = 'x'.repeat(1024 * 1024);
const TOO_LARGE = `${head('HTTP/1.1 413 Too Large', 'Content-Length: 4')}mine`;

describe.each([
  { name: 'of declared length', framing: `Content-Length: ${MEGABYTE.length + 1}`, frame: String },
  { name: 'in chunks', framing: CHUNKED, frame: chunk },
])('an early answer to an upload $name', ({ framing, frame }) => {
  test('reaches the client when the upstream then closes', async () => {
    const { client, server } = await roomy.forwardHead(request('PUT /', framing) + frame('x'));
    server.socket.pause();
    client.write(frame(MEGABYTE));
    server.socket.write(TOO_LARGE, () => server.socket.destroy());
    const answer = await client.readMessage();
    expect([answer.status, answer.body]).toEqual([413, 'mine']);
  });

  test('keeps the half-used upstream connection out of the pool', async () => {
    const { client, server } = await roomy.forwardHead(request('PUT /', framing) + frame('x'));
    server.write(TOO_LARGE);
    expect((await client.readMessage()).status).toBe(413);
    await server.readToClose();
    expect((await roomy.roundTrip()).server).not.toBe(server);
  });
});

describe('maxBodySize', () => {
  const allowed = 'x'.repeat(1000);

  test('lets a body of exactly that size through, request after request', async () => {
    const { client, seen } = await strict.roundTrip(upload('PUT /', allowed));
    const chunked = await strict.roundTrip(
      request('PUT /', CHUNKED) + chunk(allowed) + LAST_CHUNK,
      ok(),
      client,
    );
    expect([seen.body, chunked.seen.body]).toEqual([allowed, allowed]);
  });

  test.each([[[]], [['Expect: 100-continue']]])('refuses a longer one by its head: %j', async (lines) => {
    expect((await ask(strict.gateway, request('PUT /', 'Content-Length: 1001', ...lines))).status).toBe(413);
    expect(strict.upstream.connections).toHaveLength(0);
  });

  test('stops a chunked one as it passes the limit', async () => {
    const { client, server } = await strict.forwardHead(request('PUT /', CHUNKED) + chunk(allowed));
    client.write(chunk('!') + LAST_CHUNK);
    expect((await client.readMessage()).status).toBe(413);
    expect(await server.readToClose()).not.toMatch(/!|\n0\r\n/);
  });

  test('lets a client that only reads after sending see the 413', async () => {
    const client = await send(strict.gateway, upload('PUT /', MEGABYTE));
    client.socket.pause().write('', () => client.socket.resume());
    expect((await client.readMessage()).status).toBe(413);
    expect(client.error).toBeUndefined();
  });
});

describe('maxSwallowSize', () => {
  test.each(BODIES)('lets an unwanted $name be skipped', async ({ framing, bytes }) => {
    const client = await send(roomy.gateway, request('PUT /fixed', framing) + bytes);
    expect((await client.readMessage()).body).toBe('fixed');
    expect((await roomy.roundTrip(request('GET /next'), ok(), client)).seen.target).toBe('/next');
  });

  test.each([
    { framing: 'Content-Length: 1000000000', bytes: MEGABYTE },
    { framing: CHUNKED, bytes: chunk(MEGABYTE) },
  ])('ends the connection of a longer one: $framing', async ({ framing, bytes }) => {
    const client = await send(roomy.gateway, request('PUT /fixed', framing));
    expect((await client.readMessage()).body).toBe('fixed');
    client.write(bytes.repeat(3));
    expect(await client.readToClose()).toBe('');
  });
});
