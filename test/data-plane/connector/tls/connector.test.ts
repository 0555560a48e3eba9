// TLS on a connector, and the choice of protocol.

import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { connect as connectHttp2 } from 'node:http2';
import { request } from 'node:https';
import { connect } from 'node:net';
import { buffer, text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { createAuthority } from '../../../support/certificates.ts';
import { cleanUp } from '../../../support/cleanup.ts';
import { proxyTo } from '../../../support/config.ts';
import { startTestGateway } from '../../../support/gateway.ts';
import { readMetric } from '../../../support/metrics.ts';
import { askSecurely, authority, GET, handshake, servedName, server } from '../../../support/tls.ts';
import { startUpstream } from '../../../support/upstream.ts';

const flood = { sent: 0, isClosed: false };
const upstream = await startUpstream((incoming, response) => {
  if (incoming.method === 'POST') return incoming.pipe(response);
  if (incoming.url === '/cut') return response.write('half', () => response.destroy());
  if (incoming.url !== '/flood') return response.end(`over ${incoming.headers['x-forwarded-proto']}`);
  const pour = () => {
    flood.sent += 65_536;
    response.write(Buffer.alloc(65_536), (error) => error || pour());
  };
  response.on('close', () => (flood.isClosed = true));
  pour();
});
new WebSocketServer({ server: upstream.server }).on('connection', (peer) =>
  peer.on('message', (message) => peer.send(message)),
);

const sni = await Promise.all([['*.shop.test'], ['pay.shop.test']].map((names) => authority.issue(names)));
const connector = (tls = {}, rest = {}) => ({
  host: '127.0.0.1',
  port: 0,
  tls: { ...server.files, ...tls },
  ...rest,
});
const gateway = await startTestGateway(proxyTo(upstream), {
  connectors: {
    http: connector({ sni: sni.map(({ files }) => files) }),
    mutual: connector({ clientCaFile: authority.caFile, sni: [sni[0].files] }),
    lenient: connector({ clientCaFile: authority.caFile, clientAuth: 'optional' }),
    trusting: connector({ clientCaFile: authority.caFile, clientAuth: 'unverified' }),
    tied: connector({
      sni: [
        { ...sni[0].files, host: '*.team.test' },
        { ...sni[1].files, host: 'own.team.test' },
      ],
    }),
    narrow: connector({ handshakeTimeout: '1h' }, { maxConnections: 1, acceptCount: 1 }),
    hasty: connector(
      { handshakeTimeout: 400, http2: false, minVersion: 'TLSv1.3' },
      { connectionTimeout: 500 },
    ),
    h2c: { host: '127.0.0.1', port: 0, h2c: true },
  },
});
const { mutual, lenient, trusting, tied, narrow, hasty, h2c } = gateway.addresses.connectors;
const figures = (name: string) => gateway.status().connectors[name];

function connectPlain({ host, port }) {
  const socket = connect({ host, port, noDelay: true }).on('error', () => {});
  cleanUp(() => socket.destroy());
  return socket;
}

const closed = (socket) => new Promise((resolve) => socket.resume().once('close', resolve));

function getOverHttp2(url: string) {
  const session = connectHttp2(url, { ca: authority.ca });
  cleanUp(() => session.destroy());
  return text(session.request());
}

test.each(['TLSv1.2', 'TLSv1.3'] as const)(
  'serves pipelined requests over %s, and tells the upstream',
  async (maxVersion) => {
    const answers = await askSecurely(gateway, { maxVersion }, `GET / HTTP/1.1\r\nHost: a\r\n\r\n${GET}`);
    expect(answers.match(/over https/g)).toHaveLength(2);
  },
);

test('carries large bodies both ways unchanged, several at once', async () => {
  const echoes = Array.from({ length: 3 }, async () => {
    const body = randomBytes(6 * 1024 ** 2);
    const [response] = await once(
      request(gateway.url, { method: 'POST', ca: authority.ca }).end(body),
      'response',
    );
    return (await buffer(response)).equals(body);
  });
  expect(await Promise.all(echoes)).toEqual([true, true, true]);
});

test('holds back the upstream of a client that does not read, and then drops that client', async () => {
  (await handshake(hasty)).write('GET /flood HTTP/1.1\r\nHost: a\r\n\r\n');
  await expect.poll(() => flood.isClosed).toBe(true);
  // Linux may grow Weir's receive buffer to 32 MB, and each of the two send buffers to 4 MB.
  expect(flood.sent).toBeLessThan(48 * 1024 ** 2);
  await expect.poll(() => figures('hasty').connections).toBe(0);
});

test('resets where a clean close would pass a cut body off as whole', async () => {
  await expect(askSecurely(gateway, {}, 'GET /cut HTTP/1.0\r\n\r\n')).rejects.toThrow('ECONNRESET');
});

test('carries a WebSocket', async () => {
  const client = new WebSocket(gateway.url.replace('https', 'wss'), { ca: authority.ca });
  const message = randomBytes(300_000);
  await once(client, 'open');
  client.send(message);
  expect((await once(client, 'message'))[0].equals(message)).toBe(true);
  client.close(1000);
  expect((await once(client, 'close'))[0]).toBe(1000);
});

test.each([
  [undefined, 'localhost'],
  ['unknown.test', 'localhost'],
  ['not a name', 'localhost'],
  ['www.shop.test', '*.shop.test'],
  ['PAY.shop.test', 'pay.shop.test'],
])('serves a client that asks for %s the certificate of %s', async (asked, served) => {
  expect(await servedName(gateway, asked)).toBe(served);
});

test.each([
  ['a.b.team.test', '*.shop.test'],
  ['OWN.team.test', 'pay.shop.test'],
  ['pay.shop.test', 'localhost'],
])('serves a certificate that has a host for that alone: for %s, that of %s', async (asked, served) => {
  expect(await servedName(tied, asked)).toBe(served);
});

test.each([undefined, 'www.shop.test'])(
  'demands a client certificate from its authority (SNI %s)',
  async (servername) => {
    const stranger = await (await createAuthority('Other')).issue();
    const outcome = (address, pem = {}) =>
      askSecurely(address, { servername, checkServerIdentity: () => undefined, ...pem }).catch(() => '');
    expect(await outcome(mutual, server.pem)).toContain('200 OK');
    expect(await outcome(mutual)).toBe('');
    expect(await outcome(mutual, stranger.pem)).toBe('');
    expect(await outcome(lenient)).toContain('200 OK');
    expect(await outcome(lenient, stranger.pem)).toBe('');
    expect(await outcome(trusting, stranger.pem)).toContain('200 OK');
    const namesake = await (await createAuthority()).issue();
    expect(await outcome(trusting, namesake.pem)).toContain('200 OK');
    await expect.poll(() => figures('mutual').connections + figures('lenient').connections).toBe(0);
  },
);

test('admits before the handshake, and refuses with just a close', async () => {
  const silent = connectPlain(narrow);
  await expect.poll(() => figures('narrow').connections).toBe(1);
  const waiting = askSecurely(narrow);
  await expect.poll(() => figures('narrow').acceptQueue).toBe(1);
  const refused = connectPlain(narrow);
  await closed(refused);
  expect(refused.bytesRead).toBe(0);
  const labels = { connector: 'narrow', reason: 'accept_queue_full' };
  expect(await readMetric(gateway, 'weir_connector_rejected_connections_total', labels)).toBe(1);
  silent.end();
  expect(await waiting).toContain('200 OK');
  await expect.poll(() => figures('narrow').connections).toBe(0);
});

test('ends a handshake that drips, one in plain text and one too old, and frees their places', async () => {
  const slow = connectPlain(hasty);
  slow.write(Buffer.from([22, 3, 1, 16, 0, 1, 0, 15, 252]));
  const drip = setInterval(() => slow.write('\x03'), 50);
  cleanUp(() => clearInterval(drip));
  const plain = connectPlain(hasty);
  plain.write(GET);
  await Promise.all([closed(slow), closed(plain)]);
  await expect(handshake(hasty, { maxVersion: 'TLSv1.2' })).rejects.toThrow();
  await expect.poll(() => figures('hasty').connections).toBe(0);
});

test('chooses HTTP/2 by ALPN, unless that is switched off', async () => {
  expect(await getOverHttp2(gateway.url)).toBe('over https');
  expect((await handshake(hasty, { ALPNProtocols: ['h2', 'http/1.1'] })).alpnProtocol).toBe('http/1.1');
});

test('takes HTTP/2 and HTTP/1.1 on one plain port', async () => {
  expect(await getOverHttp2(h2c.url)).toBe('over http');
  const body = randomBytes(1024 ** 2);
  expect(Buffer.from(await (await fetch(h2c.url, { method: 'POST', body })).arrayBuffer()).equals(body)).toBe(
    true,
  );
});

test('waits for more of a request that begins like the preface', async () => {
  const socket = connectPlain(h2c);
  socket.write('PR');
  // A whole request on another connection gives the gateway time to read those two bytes alone.
  await askSecurely(gateway);
  socket.write(GET.replace('GET', 'OPFIND'));
  expect(await text(socket)).toContain('over http');
});
