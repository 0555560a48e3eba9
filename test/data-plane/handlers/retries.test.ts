// The upstream closes a pooled connection just as it is reused.

import { describe, expect, test } from 'vitest';
import { BODIES } from '../../support/bodies.ts';
import { ok, request, upload } from '../../support/http-text.ts';
import { shareRig } from '../../support/proxy.ts';
import type { Wire } from '../../support/wire.ts';

const { upstream, forward, roundTrip } = await shareRig();

async function forwardOnPooled(bytes: string) {
  await roundTrip();
  return forward(bytes);
}

describe.each([
  { how: 'a close', drop: (wire: Wire) => wire.halfClose() },
  { how: 'a reset', drop: (wire: Wire) => wire.reset() },
])('after $how', ({ drop }) => {
  test.each([
    ['a GET', request()],
    ['a DELETE', request('DELETE /a')],
    ['a PUT with a small body', upload('PUT /a', 'body')],
  ])('%s is sent again, unchanged', async (_, bytes) => {
    const { client, server, seen } = await forwardOnPooled(bytes);
    drop(server);
    const retry = await roundTrip('', ok('second try'), client);
    expect(retry.seen).toEqual(seen);
    expect(retry.answer.body).toBe('second try');
  });

  test.each([
    ['a POST', upload('POST /', 'body')],
    ['a POST without a body', request('POST /')],
    ['a PATCH', upload('PATCH /', 'body')],
    ['a PUT whose body was streamed', upload('PUT /', BODIES[2].body)],
  ])('%s gets 502 and is never sent twice', async (_, bytes) => {
    const { client, server } = await forwardOnPooled(bytes);
    drop(server);
    expect((await client.readMessage()).status).toBe(502);
    expect(upstream.connections).toHaveLength(1);
  });

  test('there is one retry, on a new connection though others are pooled', async () => {
    const held = await forward();
    await roundTrip();
    held.server.write(ok());
    await held.client.readMessage();

    const { client, server } = await forward();
    drop(server);
    const retry = await forward('', client);
    expect(upstream.connections.indexOf(retry.server)).toBe(2);
    drop(retry.server);
    expect((await client.readMessage()).status).toBe(502);
    expect(upstream.connections).toHaveLength(3);
  });

  test('a request on a new connection is not retried', async () => {
    const { client, server } = await forward();
    drop(server);
    expect((await client.readMessage()).status).toBe(502);
    expect(upstream.connections).toHaveLength(1);
  });
});

test('a request whose answer had begun is not retried', async () => {
  const { client, server } = await forwardOnPooled(request());
  server.write('HTTP/1.1 200 OK\r\nContent-').halfClose();
  expect((await client.readMessage()).status).toBe(502);
  expect(upstream.connections).toHaveLength(1);
});
