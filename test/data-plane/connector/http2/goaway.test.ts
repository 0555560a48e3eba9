// Every orderly end of a connection takes two GOAWAY frames, and loses no stream.

import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { status } from '@grpc/grpc-js';
import { expect, test } from 'vitest';
import { proxyTo } from '../../../support/config.ts';
import { startTestGateway } from '../../../support/gateway.ts';
import { clientOf, startService } from '../../../support/grpc.ts';
import { END, Frame, h2c, openRaw, setting, uint32 } from '../../../support/http2.ts';
import { expectExecutor, PING } from '../../../support/limits.ts';
import { startUpstream } from '../../../support/upstream.ts';

const AGE = 20;

test.each([
  ['maxKeepAliveRequests', { maxKeepAliveRequests: 1 }, () => {}],
  ['maxConnectionAge', { maxConnectionAge: AGE }, () => {}],
  ['keepAliveTimeout', { keepAliveTimeout: 100 }, () => {}],
  ['a waiting accept queue', { maxConnections: 1 }, openRaw],
  ['a shutdown', {}, (gateway) => void gateway.stop()],
])('%s still serves a stream that crosses the first GOAWAY', async (_, settings, cause) => {
  const gateway = await startTestGateway(PING, h2c(settings));
  const client = await openRaw(gateway);
  await client.frame(Frame.settings);
  await sleep(AGE);
  client.request(1, { ':path': '/ping' });
  await client.frame(Frame.data, 1);
  await cause(gateway);

  const ping = await client.frame(Frame.ping);
  client.socket.cork();
  client.request(3, { ':path': '/ping' });
  client.send(Frame.ping, END, 0, ping.payload);
  client.request(5, { ':path': '/ping' });
  client.socket.uncork();
  await client.closed();
  const [notice, final] = client.all(Frame.goaway).map(({ payload }) => payload.toString('hex'));
  expect([notice, final, client.body(3) + client.body(5)]).toEqual([
    '7fffffff00000000',
    '0000000500000000',
    'pongpong',
  ]);
});

test('a slow reader gets all of a response that was in the kernel when its connection ended', async () => {
  const body = 'x'.repeat(500_000);
  const source = await startUpstream((_, response) => response.end(body));
  const client = await openRaw(await startTestGateway(proxyTo(source), h2c({ maxKeepAliveRequests: 1 })));
  client.socket.pause().write(setting(4, 2 ** 30));
  client.send(Frame.windowUpdate, 0, 0, uint32(2 ** 30));
  client.request(1);
  // Longer than Weir waits for the answer to its PING, and then for a silent client.
  await sleep(3500);
  client.send(Frame.windowUpdate, 0, 0, uint32(1000));
  client.socket.resume();
  await client.closed();
  expect(client.body(1).length).toBe(body.length);
});

test('streaming calls give their slots back and get a grace at shutdown, and a slow unary call finishes', async () => {
  const { handlers, ...service } = await startService();
  const gateway = await startTestGateway(
    proxyTo(service, { protocol: 'http2' }),
    h2c({ connectionTimeout: 500, http2: { grpcStreamGrace: 1000 } }),
  );
  const client = clientOf(gateway);
  let answer: () => void;
  let finish: () => void;
  handlers.unary = (_, done) => (answer = () => done(null, 'late'));
  handlers.download = (call) => {
    call.write('first');
    finish = () => call.end();
  };
  handlers.chat = () => {};
  const unary = client.ask('slow');
  const finite = once(client.download('all').resume(), 'status');
  const endless = once(client.chat().resume(), 'error');
  await expectExecutor(gateway, { busy: 1, streams: 2 });

  const stopped = gateway.stop();
  await expect.poll(() => gateway.status().state).toBe('draining');
  answer();
  expect(await unary).toBe('late');
  finish();
  expect((await finite)[0].code).toBe(status.OK);
  expect((await endless)[0]).toMatchObject({ code: status.UNAVAILABLE, details: 'weir: shutdown' });
  await stopped;
});
