import { once } from 'node:events';
import { connect as connectHttp2 } from 'node:http2';
import { createConnection } from 'node:net';
import { Duplex } from 'node:stream';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect as connectTls } from 'node:tls';
import { expect, test } from 'vitest';
import { parseConfig } from '../../../src/core/config/parse.ts';
import { binary } from '../../protocols/proxy-protocol/properties.ts';
import { cleanUp } from '../../support/cleanup.ts';
import { proxyTo } from '../../support/config.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { request } from '../../support/http-text.ts';
import { authority, GET, server } from '../../support/tls.ts';
import { startUpstream } from '../../support/upstream.ts';
import { ask, connect, send } from '../../support/wire.ts';

const V1 = 'PROXY TCP4 192.0.2.1 192.0.2.2 4000 80\r\n';
const V2 = binary(0x21, 0x11, 'c0000201c00002020fa00050').toString('latin1');

const echo = await startUpstream((incoming, response) => response.end(incoming.headers['x-forwarded-for']));
const behind = { host: '127.0.0.1', port: 0, proxyProtocol: true, trustedProxies: '127.0.0.1' };
const gateway = await startTestGateway(proxyTo(echo), {
  connectors: {
    http: behind,
    h2c: { ...behind, h2c: true },
    https: { ...behind, tls: server.files },
    other: { ...behind, trustedProxies: '192.0.2.0/24' },
    hasty: { ...behind, connectionTimeout: 100, maxConnections: 1 },
  },
});
const { h2c, https, other, hasty } = gateway.addresses.connectors;

/** A connection whose first write has the header in front of it, so that both arrive in one read. */
function joinedTo({ host, port }, header: string) {
  const socket = createConnection({ host, port });
  let prefix = Buffer.from(header, 'latin1');
  const joined = new Duplex({
    read() {},
    write(bytes, _, done) {
      socket.write(Buffer.concat([prefix, bytes]), done);
      prefix = Buffer.alloc(0);
    },
  });
  socket.on('data', (bytes) => joined.push(bytes)).on('end', () => joined.push(null));
  cleanUp(() => socket.destroy());
  return joined;
}

const secured = (socket, protocol) =>
  connectTls({ socket, ca: authority.ca, servername: 'localhost', ALPNProtocols: [protocol] });

async function overHttp2(socket) {
  const session = connectHttp2('http://a', { createConnection: () => socket }).on('error', () => {});
  cleanUp(() => session.destroy());
  return text(session.request({ ':path': '/' }).end());
}

test.each([V1, V2])('header %# names the client, before any protocol', async (header) => {
  for (const connector of [gateway, h2c])
    expect((await ask(connector, header + request('GET /', 'X-Forwarded-For: 10.0.0.1'))).body).toBe(
      '192.0.2.1',
    );
  expect(await overHttp2(joinedTo(h2c, header))).toBe('192.0.2.1');
  const http1 = secured(joinedTo(https, header), 'http/1.1');
  http1.write(GET);
  expect(await text(http1)).toMatch(/\r\n192\.0\.2\.1$/);
  const http2 = secured(joinedTo(https, header), 'h2');
  await once(http2, 'secureConnect');
  expect(await overHttp2(http2)).toBe('192.0.2.1');
});

test.each([V1, V2])('header %# may come in pieces', async (header) => {
  const client = await connect(gateway);
  for (const piece of [...header.match(/.{1,5}/gs), request()]) await sleep(2, client.write(piece));
  expect((await client.readMessage()).body).toBe('192.0.2.1');
});

test("LOCAL is the balancer itself, but an unknown client is not given the balancer's trust", async () => {
  const claim = request('GET /', 'X-Forwarded-For: 10.0.0.1');
  expect((await ask(gateway, binary(0x20, 0).toString('latin1') + request())).body).toBe('127.0.0.1');
  expect((await ask(gateway, `PROXY UNKNOWN\r\n${claim}`)).body).toBe('unknown');
});

test('a trusted proxy must send a header, and only one', async () => {
  expect(await (await send(gateway, request())).readToClose()).toBe('');
  expect((await ask(gateway, V1 + V1 + request())).status).toBe(400);
});

test('anybody else is served as a client, whose header is refused', async () => {
  expect((await ask(other, request())).body).toBe('127.0.0.1');
  expect((await ask(other, V1 + request())).status).toBe(400);
  expect((await ask(other, V2 + request())).status).toBe(400);
});

test('a header that stalls is cut off, and neither it nor a bare check keeps a permit', async () => {
  expect(await (await send(hasty, 'PROXY TCP4 ')).readToClose()).toBe('');
  await (await send(hasty, binary(0x20, 0))).halfClose().readToClose();
  await (await connect(hasty)).halfClose().readToClose();
  await expect.poll(async () => (await ask(hasty, V1 + GET)).status).toBe(200);
});

test('proxyProtocol needs trustedProxies', () => {
  expect(() => parseConfig({ connectors: { http: { proxyProtocol: true } } })).toThrow(
    /connectors\.http\.proxyProtocol.*trustedProxies/,
  );
});
