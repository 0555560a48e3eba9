// WebSockets and other upgrades.

import { once } from 'node:events';
import { expect, test } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { proxyTo } from '../support/config.ts';
import { startTestGateway } from '../support/gateway.ts';
import { head, ok, request } from '../support/http-text.ts';
import { startUpstream } from '../support/upstream.ts';
import { patterned } from './bodies.ts';
import { shareRig } from './rig.ts';

const { gateway, forward, roundTrip } = await shareRig();

const HANDSHAKE = request('GET /', 'Connection: keep-alive, Upgrade', 'Upgrade: websocket');
const SWITCHING = head('HTTP/1.1 101 Switching Protocols', 'Connection: Upgrade', 'Upgrade: websocket');

const openTunnel = () => roundTrip(HANDSHAKE, SWITCHING);

test('the ws package works at both ends', async () => {
  const upstream = await startUpstream();
  new WebSocketServer({ server: upstream.server, perMessageDeflate: true }).on('connection', (peer) => {
    peer.on('message', (data, binary) => peer.send(data, { binary }));
  });
  const { url } = await startTestGateway(proxyTo(upstream));

  const socket = new WebSocket(url, ['chat']);
  await once(socket, 'open');
  expect([socket.protocol, socket.extensions]).toEqual(['chat', 'permessage-deflate']);
  for (const message of ['hello', patterned(500_000)]) {
    socket.send(message, { compress: false });
    expect(String((await once(socket, 'message'))[0])).toBe(message);
  }
  socket.close(4000, 'done');
  expect((await once(socket, 'close')).map(String)).toEqual(['4000', 'done']);
});

test('the upgrade headers reach both ends, and the tunnel holds no slot', async () => {
  const { seen, answer } = await openTunnel();
  for (const message of [seen, answer]) {
    expect(message.header('connection')?.toLowerCase()).toBe('upgrade');
    expect(message.header('upgrade')).toBe('websocket');
  }
  expect(answer.header('transfer-encoding')).toBeUndefined();
  await expect.poll(() => gateway.status().executor).toMatchObject({ busy: 0, streams: 1 });
});

test('a frame in the same read as the 101 is delivered', async () => {
  const { client } = await roundTrip(HANDSHAKE, `${SWITCHING}\x81\x02hi`);
  expect(await client.readThrough('hi')).toBe('\x81\x02hi');
});

test('bytes sent behind the handshake wait for the 101', async () => {
  const { client, server } = await forward(`${HANDSHAKE}early`);
  expect(server.unread).toBe('');
  server.write(SWITCHING);
  await client.readHead();
  expect(await server.readThrough('early')).toBe('early');
});

test('a declined upgrade leaves an ordinary connection, whose next request is checked as any other', async () => {
  const { client, answer } = await roundTrip(HANDSHAKE + request('GET /next'), ok('declined'));
  expect(answer.body).toBe('declined');
  const { seen } = await roundTrip('', ok(), client);
  expect([seen.target, seen.header('x-forwarded-for')]).toEqual(['/next', '127.0.0.1']);
});

test.each([
  ['h2c', request('GET /', 'Connection: Upgrade, HTTP2-Settings', 'Upgrade: h2c', 'HTTP2-Settings: AAMA')],
  ['h2c among others', request('GET /', 'Connection: Upgrade', 'Upgrade: websocket, H2C')],
  ['anything from HTTP/1.0', head('GET / HTTP/1.0', 'Connection: Upgrade', 'Upgrade: websocket')],
])('an upgrade to %s is not offered to the upstream', async (_, bytes) => {
  const { seen, answer } = await roundTrip(bytes);
  expect([seen.header('upgrade'), seen.header('http2-settings')]).toEqual([undefined, undefined]);
  expect(answer.status).toBe(200);
});

test('after a half-close by the client the upstream can still send, and its close ends the tunnel', async () => {
  const { client, server } = await openTunnel();
  client.write('last words').halfClose();
  expect(await server.readToClose()).toBe('last words');
  server.write('reply').halfClose();
  expect(await client.readToClose()).toBe('reply');
  await expect.poll(() => gateway.status().executor.streams).toBe(0);
});

test('a close by the upstream delivers its last bytes first', async () => {
  const { client, server } = await openTunnel();
  const bytes = patterned(500_000);
  server.write(bytes).halfClose();
  expect(await client.readToClose()).toBe(bytes);
});

test.each([
  ['client', 'server'],
  ['server', 'client'],
] as const)('a reset by the %s closes the %s', async (first, second) => {
  const tunnel = await openTunnel();
  tunnel[first].reset();
  expect(await tunnel[second].readToClose()).toBe('');
  await expect.poll(() => gateway.status().executor.streams).toBe(0);
});
