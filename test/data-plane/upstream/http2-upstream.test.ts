// What is particular to an HTTP/2 upstream: shared connections, their life, and fields that it cannot take.

import { once } from 'node:events';
import { constants, createServer } from 'node:http2';
import { createServer as createTcpServer } from 'node:net';
import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { proxyTo, type Settings } from '../../support/config.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { listen } from '../../support/listen.ts';
import { readMetric } from '../../support/metrics.ts';
import { healthOf } from '../../support/named-upstreams.ts';
import { begin, type Head, readAnswer } from '../../support/peers.ts';
import { startUpstream } from '../../support/upstream.ts';
import { connect } from '../../support/wire.ts';

function answer(stream, body = 'ok', status = 200) {
  stream.respond({ ':status': status });
  stream.resume().end(body);
}

async function startRig(upstream: Settings = {}, settings = {}) {
  const state = { opened: 0, open: 0, behave: (stream, _headers): unknown => answer(stream) };
  const server = createServer({ settings, maxSessionMemory: 100 })
    .on('stream', (stream, headers) =>
      state.behave(
        stream.on('error', () => {}),
        headers,
      ),
    )
    .on('session', (session) => {
      state.opened++;
      state.open++;
      session.once('close', () => state.open--);
    });
  const gateway = await startTestGateway(proxyTo(await listen(server), { protocol: 'http2', ...upstream }));
  const send = (head?: Head) => begin('http1', gateway.url, head);
  const nextStream = () =>
    new Promise<{ stream; headers }>((resolve) => {
      state.behave = (stream, headers) => resolve({ stream, headers });
    });
  return Object.assign(state, { gateway, send, nextStream, get: (head?: Head) => readAnswer(send(head)) });
}

const shared = await startRig();

test.each([
  [100, 1],
  [6, 3],
  [1, 9],
])('at a limit of %i streams, nine requests at once take %i connections', async (limit, connections) => {
  const rig = await startRig({}, { maxConcurrentStreams: limit });
  const held = [];
  rig.behave = (stream) => held.push(stream) === 9 && held.map((each) => answer(each));
  const answers = await Promise.all(Array.from({ length: 9 }, () => rig.get()));
  expect([answers.map(({ text }) => text).join(''), rig.opened]).toEqual(['ok'.repeat(9), connections]);
});

test.each([
  ['REFUSED_STREAM', (stream) => stream.close(constants.NGHTTP2_REFUSED_STREAM)],
  ['a GOAWAY', (stream) => stream.session.goaway(constants.NGHTTP2_NO_ERROR, stream.id - 2)],
  [
    'a GOAWAY with an error',
    (stream) => stream.session.goaway(constants.NGHTTP2_INTERNAL_ERROR, stream.id - 2),
  ],
])('a POST that %s turns away is sent again, with the body that had gone out', async (_, refuse) => {
  shared.behave = (stream) => answer(stream);
  await shared.get();
  let arrival = shared.nextStream();
  const call = shared.send({ method: 'POST' });
  const first = await arrival;
  call.upload.write('one ');
  await once(first.stream, 'data');
  arrival = shared.nextStream();
  refuse(first.stream);
  const { stream } = await arrival;
  call.upload.end('two');
  let body = '';
  await once(
    stream.on('data', (chunk) => (body += chunk)),
    'end',
  );
  answer(stream, body);
  expect((await readAnswer(call)).text).toBe('one two');
});

test.each([
  ['refuses', constants.NGHTTP2_REFUSED_STREAM, 2],
  ['fails', constants.NGHTTP2_INTERNAL_ERROR, 1],
])('a server that %s every stream is a 502 after few tries', async (_, code, expected) => {
  let tries = 0;
  shared.behave = (stream) => ++tries && stream.close(code);
  const call = shared.send({ method: 'POST' });
  call.end();
  expect([(await readAnswer(call)).status, tries]).toEqual([502, expected]);
});

test('a GOAWAY lets accepted requests finish, and new ones take a new connection', async () => {
  const arrival = shared.nextStream();
  const slow = shared.get();
  const { stream } = await arrival;
  const { opened } = shared;
  stream.session.close();
  shared.behave = (next) => answer(next, 'new');
  expect([(await shared.get()).text, shared.opened]).toEqual(['new', opened + 1]);
  answer(stream, 'old');
  expect((await slow).text).toBe('old');
});

test('a client that does not read holds up its own stream alone', async () => {
  const arrival = shared.nextStream();
  const stalled = shared.send();
  const { stream } = await arrival;
  answer(stream, 'x'.repeat(2 ** 25));
  const { body } = await stalled.answer;
  shared.behave = (next) => answer(next, 'y'.repeat(2 ** 20));
  expect([(await shared.get()).text.length, stream.writableFinished]).toEqual([2 ** 20, false]);
  expect((await text(body)).length).toBe(2 ** 25);
});

test('fields that Node would throw on are joined or left out', async () => {
  const arrival = shared.nextStream();
  const lines = [
    'User-Agent: a',
    'User-Agent: b',
    '__proto__: c',
    'TE: gzip',
    'Keep-Alive: 1',
    'X-Latin: \xe9',
  ];
  const upgrade = ['Connection: Upgrade, HTTP2-Settings', 'Upgrade: h2c', 'HTTP2-Settings: AA'];
  const client = await connect(shared.gateway);
  client.write(['GET / HTTP/1.1', 'Host: a', ...lines, ...upgrade, '\r\n'].join('\r\n'));
  const { stream, headers } = await arrival;
  expect(headers).toMatchObject({ ':authority': 'a', 'user-agent': 'a, b', 'x-latin': '\xe9' });
  expect(Object.keys(headers).filter((name) => /^(host|te|upgrade|keep-alive)$/.test(name))).toEqual([]);
  answer(stream);
  expect((await client.readMessage()).status).toBe(200);
});

test('a WebSocket is refused with the reason', async () => {
  const { status, text } = await shared.get({ headers: { connection: 'upgrade', upgrade: 'websocket' } });
  expect([status, JSON.parse(text).detail]).toEqual([501, expect.stringContaining('protocol: http1')]);
});

test('a passed grpc-timeout cancels the stream', async () => {
  const arrival = shared.nextStream();
  const late = shared.get({ headers: { 'grpc-timeout': '300m' } });
  const { stream } = await arrival;
  await once(stream, 'close');
  expect([stream.rstCode, JSON.parse((await late).text).reason]).toEqual([8, 'deadline_exceeded']);
});

test('an idle connection closes, and spares are opened', async () => {
  const rig = await startRig({ idleTimeout: 100 });
  await rig.get();
  await expect.poll(() => [rig.opened, rig.open]).toEqual([1, 0]);
  await rig.gateway.tune({ upstreams: { app: { idleTimeout: '1m', spareConnections: 2 } } });
  await expect.poll(() => rig.open).toBe(2);
  expect(await readMetric(rig.gateway, 'weir_upstream_connections')).toBe(2);
});

test('an old connection takes no more requests, and closes after its last', async () => {
  const rig = await startRig({ maxConnectionAge: 200 });
  const arrival = rig.nextStream();
  const slow = rig.get();
  const { stream } = await arrival;
  rig.behave = (next) => answer(next, next.session === stream.session ? 'same' : 'other');
  async function nextTen() {
    const texts = new Set();
    for (let count = 0; count < 10; count++) texts.add((await rig.get()).text);
    return [...texts];
  }
  await expect.poll(nextTen).toEqual(['other']);
  answer(stream);
  expect((await slow).text).toBe('ok');
  await expect.poll(() => rig.open).toBe(0);
});

test('a connection that has stopped answering is replaced', async () => {
  const rig = await startRig({ responseTimeout: 100, connectTimeout: 500 });
  rig.behave = (stream) => rig.opened > 1 && answer(stream);
  await expect.poll(async () => (await rig.get()).status).toBe(200);
});

test.each([
  ['speaks HTTP/1.1', () => startUpstream(), 502],
  ['says nothing', () => listen(createTcpServer()), 504],
])('a server that %s is an error', async (_, start, status) => {
  const gateway = await startTestGateway(proxyTo(await start(), { protocol: 'http2', connectTimeout: 500 }));
  expect((await fetch(gateway.url)).status).toBe(status);
});

test('health checks speak HTTP/2', async () => {
  const rig = await startRig({ healthCheck: { path: '/health', interval: 20 } });
  for (const status of [500, 200]) {
    rig.behave = (stream, headers) => answer(stream, '', headers[':path'] === '/health' ? status : 404);
    await expect.poll(healthOf(rig.gateway)).toEqual([status === 200]);
  }
});
