// Slots, timeouts, back-pressure and the bounds of one connection.

import { once } from 'node:events';
import { expect, test } from 'vitest';
import { proxyTo } from '../../../support/config.ts';
import { startTestGateway } from '../../../support/gateway.ts';
import { answerOf, Frame, h2c, open, openRaw } from '../../../support/http2.ts';
import { expectConnector, expectExecutor, PING, paths, startHeld } from '../../../support/limits.ts';
import { startUpstream } from '../../../support/upstream.ts';

const GRPC = { ':method': 'POST', 'content-type': 'application/grpc+proto' };
const { upstream, gateway } = await startHeld(
  h2c({ connectionTimeout: 400, http2: { maxConcurrentStreams: 6, maxResetsPerSecond: 10 } }),
  { executor: { maxThreads: 2, maxQueueSize: 1 } },
);

test('each stream takes a slot, waits or is refused, and a gRPC call hears why in its own terms', async () => {
  const client = open(gateway);
  const answers = paths(3).map((path) => client.get(path));
  await expectExecutor(gateway, { busy: 2, queued: 1 });
  expect((await client.get('/')).status).toBe(503);
  expect(await client.get('/', GRPC)).toMatchObject({
    status: 200,
    endsAtHead: true,
    headers: { 'content-type': 'application/grpc', 'grpc-status': '14', 'grpc-message': 'weir: queue_full' },
  });
  await expect.poll(() => upstream.held).toBe(2);
  upstream.release();
  await expect.poll(() => upstream.held).toBe(1);
  upstream.release();
  expect((await Promise.all(answers)).map(({ body }) => body)).toEqual(paths(3));
});

test('a client that leaves frees its slots', async () => {
  const client = open(gateway);
  client.begin('/');
  await expect.poll(() => upstream.held).toBe(1);
  client.session.destroy();
  await expectExecutor(gateway, { busy: 0 });
  await expectConnector(gateway, { connections: 0 });
});

test('a stalled body gets 408, and its stream is then closed', async () => {
  const stream = open(gateway).begin('/', { ':method': 'POST', 'content-length': 10 });
  stream.write('abc');
  expect(await answerOf(stream)).toMatchObject({ status: 408, resetCode: 0 });
});

test('a stream beyond maxConcurrentStreams is refused', async () => {
  const client = await openRaw(gateway);
  for (let id = 1; id <= 13; id += 2) client.request(id, { ':method': 'POST', 'content-length': '1' }, 0);
  expect((await client.frame(Frame.reset, 13)).payload.readUInt32BE()).toBe(7);
});

test('too many resets end the connection', async () => {
  const client = await openRaw(gateway);
  client.socket.cork();
  for (let id = 1; id < 60; id += 2) {
    client.request(id, { ':method': 'POST', 'content-length': '1' }, 0);
    client.reset(id);
  }
  client.socket.uncork();
  expect((await client.frame(Frame.goaway)).payload.readUInt32BE(4)).toBe(0xb);
  await client.closed();
});

test('a connection that sends no request is closed', async () => {
  const client = await openRaw(gateway);
  await client.closed();
  expect(client.all(Frame.goaway).length).toBeGreaterThan(1);
});

test('a stream that is not read holds its upstream back, loses its slot, and is cut alone', async () => {
  const piece = Buffer.alloc(1 << 16);
  let written = 0;
  const source = await startUpstream(async (_, response) => {
    for (; written < 1 << 28; written += piece.length)
      if (!response.write(piece)) await once(response, 'drain');
  });
  const slow = await startTestGateway(proxyTo(source), PING, h2c({ connectionTimeout: 2000 }));
  const client = open(slow);
  const stream = client.begin('/');
  await expectExecutor(slow, { busy: 0, streams: 1 });
  await expect.poll(() => stream.rstCode).toBe(2);
  expect(written).toBeLessThan(1 << 25);
  expect((await client.get('/ping')).body).toBe('pong');
});
