// Bodies flow as they come, and a failure at one end shows at the other.

import { describe, expect, test } from 'vitest';
import { CHUNKED, chunk, head, LAST_CHUNK, ok, request } from '../../support/http-text.ts';
import { shareRig } from '../../support/proxy.ts';
import type { Wire } from '../../support/wire.ts';

const { gateway, forward, forwardHead, roundTrip } = await shareRig();

const EVENTS = 'Content-Type: text/event-stream';
const RESPONSES = [
  { name: 'of declared length', lines: ['Content-Length: 1000'], frame: String },
  { name: 'in chunks', lines: [CHUNKED], frame: chunk },
  { name: 'ended by closing', lines: [], frame: String },
  { name: 'of events', lines: [CHUNKED, EVENTS], frame: chunk },
];
const DEPARTURES = [
  { how: 'closes', leave: (wire: Wire) => wire.socket.destroy() },
  { how: 'resets', leave: (wire: Wire) => wire.reset() },
];

describe.each(RESPONSES)('a response $name', ({ lines, frame }) => {
  async function begin(bytes = request()) {
    const exchange = await forward(bytes);
    exchange.server.write(head('HTTP/1.1 200 OK', ...lines));
    return { ...exchange, answer: await exchange.client.readHead() };
  }

  test('delivers its head and each piece at once', async () => {
    const { client, server, answer } = await begin();
    expect(answer.status).toBe(200);
    for (const piece of ['data: one\n\n', 'data: two\n\n']) {
      server.write(frame(piece));
      await client.readThrough(piece);
    }
  });

  test.each(DEPARTURES)('is cancelled when the client $how', async ({ leave }) => {
    const { client, server } = await begin();
    leave(client);
    expect(await server.readToClose()).toBe('');
    await expect.poll(() => gateway.status().executor).toMatchObject({ busy: 0, streams: 0 });
  });

  // Without framing, a close is the proper end.
  test.each(DEPARTURES.slice(lines.length > 0 ? 0 : 1))(
    'is cut when the upstream $how',
    async ({ leave }) => {
      const { client, server } = await begin();
      server.write(frame('part'));
      await client.readThrough('part');
      leave(server);
      expect((await client.readToClose()).trim()).toBe('');
    },
  );
});

test('an HTTP/1.0 client, for which a close is a proper end, is reset when the upstream dies', async () => {
  const { client, server } = await forward(head('GET / HTTP/1.0'));
  server.write(head('HTTP/1.1 200 OK', CHUNKED) + chunk('part'));
  await client.readThrough('part');
  server.halfClose();
  await client.readToClose();
  expect(client.error?.code).toBe('ECONNRESET');
});

test.each(DEPARTURES)('a request is cancelled when the client $how before the answer', async ({ leave }) => {
  const { client, server } = await forward();
  leave(client);
  expect(await server.readToClose()).toBe('');
});

test.each(DEPARTURES)('an upload is left unfinished when the client $how', async ({ leave }) => {
  const { client, server } = await forwardHead(request('PUT /', CHUNKED) + chunk('part'));
  await server.readThrough('part');
  leave(client);
  expect((await server.readToClose()).trim()).toBe('');
});

test('both bodies can flow at the same time', async () => {
  const { client, server } = await forwardHead(request('POST /', CHUNKED));
  server.write(head('HTTP/1.1 200 OK', CHUNKED));
  for (const round of [1, 2, 3]) {
    client.write(chunk(`ping ${round}`));
    await server.readThrough(`ping ${round}`);
    server.write(chunk(`pong ${round}`));
    await client.readThrough(`pong ${round}`);
  }
  client.write(LAST_CHUNK);
  await server.readThrough(LAST_CHUNK);
  server.write(LAST_CHUNK);
  await client.readThrough(LAST_CHUNK);
  expect((await roundTrip(request(), ok(), client)).server).toBe(server);
});
