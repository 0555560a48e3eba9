// WebSockets and other upgrades.

import { once } from 'node:events';
import { createServer } from 'node:net';
import { createServer as createTlsServer } from 'node:tls';
import { expect, test } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { patterned } from '../../support/bodies.ts';
import { proxyTo } from '../../support/config.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { head, ok, request, upload } from '../../support/http-text.ts';
import { listen } from '../../support/listen.ts';
import { shareRig } from '../../support/proxy.ts';
import * as tls from '../../support/tls.ts';
import { startUpstream } from '../../support/upstream.ts';
import { connect } from '../../support/wire.ts';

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

test('a half-closed tunnel outlives the second that a half-closed request gets', async () => {
  const { client, server } = await openTunnel();
  client.halfClose();
  await server.readToClose();
  const plain = await forward();
  plain.client.halfClose();
  await plain.server.readToClose();
  server.write('late').halfClose();
  expect(await client.readToClose()).toBe('late');
});

test.each(['plain', 'TLS'])('after a half-close by a %s upstream the client can still send', async (kind) => {
  const [heard, hear] = [[], (socket) => socket.on('data', (bytes) => heard.push(bytes))];
  let hasEnded = false;
  function onConnection(socket) {
    socket.once('data', () => hear(socket).end(`${SWITCHING}bye`)).on('end', () => (hasEnded = true));
  }
  const options = { allowHalfOpen: true, ...tls.server.pem };
  const { url } = await listen((kind === 'TLS' ? createTlsServer : createServer)(options, onConnection));
  const secure = { targets: [url.replace('http', 'https')], tls: { caFile: tls.authority.caFile } };
  const own = await startTestGateway(proxyTo({ url }, kind === 'TLS' ? secure : {}));

  const client = (await connect(own, { allowHalfOpen: true })).write(HANDSHAKE);
  await client.readHead();
  expect(await client.readToClose()).toBe('bye');
  const bytes = patterned(2_000_000);
  client.write(bytes).halfClose();
  await expect.poll(() => hasEnded).toBe(true);
  expect(Buffer.concat(heard).toString('latin1')).toBe(bytes);
  await expect.poll(() => own.status().executor.streams).toBe(0);
});

test('a client that sends on after the upstream has gone altogether is closed', async () => {
  const { client, server } = await roundTrip(
    HANDSHAKE,
    SWITCHING,
    await connect(gateway, { allowHalfOpen: true }),
  );
  server.socket.destroy();
  await client.readToClose();
  await expect.poll(() => client.write('x').error).toBeDefined();
  await expect.poll(() => gateway.status().executor.streams).toBe(0);
});

test('a POST with a body can upgrade, as docker exec does', async () => {
  const offer = ['Connection: Upgrade', 'Upgrade: tcp'];
  const { client, server, seen, answer } = await roundTrip(
    `${upload('POST /exec', '{"Tty":true}', ...offer)}early`,
    head('HTTP/1.1 101 UPGRADED', ...offer),
  );
  expect([seen.header('upgrade'), seen.body, answer.status]).toEqual(['tcp', '{"Tty":true}', 101]);
  expect(await server.readThrough('early')).toBe('early');
  server.write('output');
  expect(await client.readThrough('output')).toBe('output');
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
