// What an HTTP/1.1 upstream sees of an HTTP/2 request, and what the client sees of its answer.

import { once } from 'node:events';
import { afterEach, expect, test } from 'vitest';
import { proxyTo } from '../../../support/config.ts';
import { startTestGateway } from '../../../support/gateway.ts';
import { answerOf, END, Frame, h2c, open, openRaw } from '../../../support/http2.ts';
import { PING } from '../../../support/limits.ts';
import { startRawUpstream } from '../../../support/raw-upstream.ts';

const upstream = await startRawUpstream();
const gateway = await startTestGateway(
  proxyTo(upstream, { ejection: { failures: -1 } }),
  PING,
  h2c({ maxHeaderSize: '8KB', maxBodySize: '1KB' }),
);
afterEach(() => upstream.forget());

const POST = { ':method': 'POST' };

async function answerWith(response: string, headers = {}) {
  const answer = open(gateway).get('/', headers);
  const wire = await upstream.next();
  const request = await wire.readMessage();
  wire.socket.end(response, 'latin1');
  return { request, ...(await answer) };
}

test('pseudo-headers become a request line and Host, and cookies are joined', async () => {
  const { request, status } = await answerWith('HTTP/1.1 204 No Content\r\n\r\n', {
    ':path': '/a?b=c',
    ':authority': 'shop.test:81',
    cookie: ['a=1', 'b=2'],
    'x-forwarded-for': '203.0.113.9',
  });
  expect(status).toBe(204);
  const names = ['host', 'cookie', 'x-forwarded-for', 'transfer-encoding'];
  expect(names.map((name) => request.header(name))).toEqual([
    'shop.test:81',
    'a=1; b=2',
    '127.0.0.1',
    undefined,
  ]);
});

test('interim responses, repeated fields and trailers arrive', async () => {
  const answer = await answerWith(
    'HTTP/1.1 103 Early Hints\r\nLink: </a>\r\nContent-Length: 4\r\n\r\n' +
      'HTTP/1.1 200 OK\r\nETag: a\r\nETag: b\r\nETag:\r\nSet-Cookie: a=1\r\nSet-Cookie: b=2\r\n__proto__: x\r\n' +
      'X-Name: caf\xe9\r\nKeep-Alive: timeout=5\r\nTransfer-Encoding: chunked\r\n\r\n' +
      '2\r\nhi\r\n0\r\nAge: 1\r\nAge: 2\r\n\r\n',
  );
  expect(answer).toMatchObject({
    interim: [{ ':status': 103, link: '</a>' }],
    headers: { etag: 'a, b', 'set-cookie': ['a=1', 'b=2'], 'x-name': 'caf\xe9' },
    body: 'hi',
    trailers: { age: '1, 2' },
  });
});

test.each([
  ['204 None\r\nContent-Length: 2\r\n\r\n', 204, ''],
  ['205 Reset\r\nContent-Length: 2\r\n\r\nhi', 205, ''],
  ['304 Same\r\nContent-Length: 2\r\n\r\n', 304, ''],
  ['999 Odd\r\nContent-Length: 2\r\n\r\nhi', 502, 'hi'],
])('an upstream that answers %j', async (response, status, body) => {
  expect(await answerWith(`HTTP/1.1 ${response}`)).toMatchObject({ status, body, resetCode: 0 });
});

test('a response that is cut short resets its stream', async () => {
  const answer = await answerWith('HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nhi\r\n');
  expect(answer.resetCode).toBe(2);
});

test('a body of unknown length is chunked, with its trailers', async () => {
  const stream = open(gateway).begin('/', { ...POST, expect: '100-continue' }, { waitForTrailers: true });
  stream.on('wantTrailers', () => stream.sendTrailers({ sum: '7', 'x-forwarded-for': 'x' }));
  const wire = await upstream.next();
  wire.socket.write('HTTP/1.1 100 Continue\r\n\r\n');
  await once(stream, 'continue');
  stream.end('abc');
  await expect.poll(() => wire.unread).toMatch(/chunked\r\n\r\n3\r\nabc\r\n0\r\nsum: 7\r\n\r\n$/);
});

test.each([0, 8])('an upload that is reset with code %i never looks whole', async (code) => {
  const client = await openRaw(gateway);
  client.request(1, POST, 0);
  client.send(Frame.data, 0, 1, Buffer.from('abc'));
  const wire = await upstream.next();
  client.reset(1, code);
  await expect.poll(() => wire.socket.readableEnded || wire.socket.destroyed).toBe(true);
  expect(wire.unread).not.toContain('\r\n0\r\n');
});

test.each<Record<string, string>>([
  { ':path': '/ HTTP/1.1\r\nX: y' },
  { ':path': '/a b' },
  { ':path': '/a#b' },
  { ':path': 'http://other.test/' },
  { ':path': '*' },
  { ':method': 'GET /admin' },
  { ':authority': 'user@example.test' },
  { ':authority': 'a.test,b.test' },
  { host: 'other.test' },
  { 'transfer-encoding': 'chunked' },
  { connection: 'x-forwarded-for' },
  { 'content-length': '5' },
  { 'content-length': '+0' },
])('%j is refused, and the connection goes on', async (fields) => {
  const client = await openRaw(gateway);
  client.request(1, fields);
  client.request(3, { ':path': '/ping' });
  await expect
    .poll(() => client.all(Frame.reset, 1).length > 0 || client.body(1).includes(':400'))
    .toBe(true);
  await expect.poll(() => client.body(3)).toBe('pong');
  expect(upstream.connections.map((wire) => wire.unread).join('')).toBe('');
});

test('a body longer than its Content-Length goes nowhere', async () => {
  const client = await openRaw(gateway);
  client.request(1, { ...POST, 'content-length': '1' }, 0);
  client.send(Frame.data, END, 1, Buffer.from('xGET /admin HTTP/1.1\r\n\r\n'));
  // Whether this costs the stream or the connection depends on the version of nghttp2.
  await expect.poll(() => client.all(Frame.reset, 1).length > 0 || client.socket.destroyed).toBe(true);
  expect(upstream.connections.map((wire) => wire.unread).join('')).toBe('');
});

test('sizes are limited as over HTTP/1.1', async () => {
  const client = open(gateway);
  const long = 'x'.repeat(9000);
  const answers = await Promise.all([
    client.get(`/${long}`),
    client.get('/', { long }),
    answerOf(client.begin('/', { ...POST, 'content-length': 9000 }).end(long)),
    answerOf(client.begin('/', POST).end(long)),
  ]);
  expect(answers.map(({ status }) => status)).toEqual([414, 431, 413, 413]);
});
