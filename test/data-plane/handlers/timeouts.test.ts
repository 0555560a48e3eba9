// Every wait on a client or an upstream ends, and none ends while bytes are moving.

import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { CHUNKED, chunk, head, LAST_CHUNK, ok, request } from '../../support/http-text.ts';
import { shareRig } from '../../support/proxy.ts';
import { ask, connect, send, type Wire } from '../../support/wire.ts';

const TIMEOUT = 400;
const STREAM = head('HTTP/1.1 200 OK', CHUNKED);
const EVENTS = head('HTTP/1.1 200 OK', CHUNKED, 'Content-Type: text/event-stream');
const UPGRADE = ['Connection: Upgrade', 'Upgrade: websocket'];

const hasty = await shareRig({
  connector: { connectionTimeout: TIMEOUT },
  upstream: { streamTimeout: TIMEOUT },
});
const impatient = await shareRig({
  connector: { keepAliveTimeout: TIMEOUT },
  upstream: { responseTimeout: TIMEOUT, bodyTimeout: TIMEOUT },
});

/** Writes `bytes` again and again, for longer than the timeout. */
async function trickle(wire: Wire, bytes: string) {
  for (let step = 0; step < 12; step++) {
    wire.write(bytes);
    await sleep(TIMEOUT / 8);
  }
}

describe('connectionTimeout', () => {
  test('closes a connection that never speaks', async () => {
    expect(await (await connect(hasty.gateway)).readToClose()).toMatch(/^(HTTP\/1.1 408 |$)/);
  });

  test('covers a whole head, however steadily it trickles', async () => {
    const client = await send(hasty.gateway, 'GET / HTTP/1.1\r\nHost: a.test\r\n');
    await trickle(client, 'X-A: 1\r\n');
    client.write('\r\n');
    expect((await client.readMessage()).status).toBe(408);
  });

  test.each(['Content-Length: 10', 'Content-Length: 1000000', CHUNKED])(
    'answers a stalled body with 408: %s',
    async (framing) => {
      expect((await ask(hasty.gateway, `${request('PUT /', framing)}5`)).status).toBe(408);
    },
  );

  test('spares a body that keeps coming', async () => {
    const client = await send(hasty.gateway, request('PUT /', 'Content-Length: 12'));
    await trickle(client, 'x');
    expect((await hasty.roundTrip('', ok(), client)).answer.status).toBe(200);
  });

  test('spares a client that is waiting for the upstream', async () => {
    const { client, server } = await hasty.forward();
    await sleep(TIMEOUT * 1.5);
    server.write(ok());
    expect((await client.readMessage()).status).toBe(200);
  });

  test('cuts a client that stops reading', async () => {
    const { client, server } = await hasty.forward();
    client.socket.pause();
    server.write(head('HTTP/1.1 200 OK')).write(Buffer.alloc(64 * 1024 * 1024));
    await server.readToClose();
    await expect.poll(() => hasty.gateway.status().connectors.http.connections).toBe(0);
  });
});

test('keepAliveTimeout closes an idle connection without a word', async () => {
  const { client } = await impatient.roundTrip();
  expect(await client.readToClose()).toBe('');
});

describe('responseTimeout', () => {
  test.each([
    ['says nothing', ''],
    ['trickles its head', 'HTTP/1.1 200 OK'],
  ])('gives 504, with no retry, when the upstream %s', async (_, bytes) => {
    await impatient.roundTrip();
    const { client, server } = await impatient.forward();
    await trickle(server, bytes);
    server.write('\r\n\r\n');
    expect((await client.readMessage()).status).toBe(504);
    expect(await server.readToClose()).toBe('');
    expect(impatient.upstream.connections).toHaveLength(1);
  });

  test('gives 504 when the upstream stops reading an upload', async () => {
    const { client, server } = await impatient.forwardHead(request('PUT /', 'Content-Length: 1000000000'));
    server.socket.pause();
    client.write(Buffer.alloc(64 * 1024 * 1024));
    expect((await client.readMessage()).status).toBe(504);
  });

  test('does not count the time that the client takes to upload', async () => {
    const { client, server, seen } = await impatient.forwardHead(request('PUT /', CHUNKED) + chunk('x'));
    await sleep(TIMEOUT * 1.5);
    client.write(LAST_CHUNK);
    await server.readBody(seen);
    server.write(ok());
    expect((await client.readMessage()).status).toBe(200);
  });
});

describe.each([
  ['bodyTimeout', impatient, STREAM, EVENTS],
  ['streamTimeout', hasty, EVENTS, STREAM],
])('%s', (_, rig, governed, other) => {
  test('cuts its kind of response once it falls silent', async () => {
    const { client, server } = await rig.forward();
    await trickle(server.write(governed), chunk('x'));
    server.write(chunk('last'));
    await client.readThrough('last\r\n');
    expect(await client.readToClose()).toBe('');
    expect(await server.readToClose()).toBe('');
  });

  test('spares the other kind', async () => {
    const { client, server } = await rig.forward();
    server.write(other);
    await sleep(TIMEOUT * 1.5);
    server.write(chunk('late') + LAST_CHUNK);
    expect((await client.readMessage()).body).toBe('late');
  });
});

test('streamTimeout closes a tunnel only when both directions are silent', async () => {
  const switching = head('HTTP/1.1 101 Switching Protocols', ...UPGRADE);
  const { client, server } = await hasty.roundTrip(request('GET /', ...UPGRADE), switching);
  await trickle(client, 'c');
  await trickle(server, 's');
  expect(await server.readToClose()).toBe('c'.repeat(12));
  expect(await client.readToClose()).toBe('s'.repeat(12));
});
