// Which header lines cross the gateway, and in what shape.

import { describe, expect, test } from 'vitest';
import { CHUNKED, chunk, head, LAST_CHUNK, ok, request, upload } from '../../support/http-text.ts';
import { open } from '../../support/http2.ts';
import type { Message } from '../../support/message.ts';
import { shareRig } from '../../support/proxy.ts';
import { ask } from '../../support/wire.ts';

const { gateway, upstream, roundTrip } = await shareRig({ connector: { h2c: true } });

const linesOf = (message: Message) => message.fields.map(([name, value]) => `${name}: ${value}`);

describe.each([
  ['a request', async (...lines: string[]) => (await roundTrip(upload('POST /', 'body', ...lines))).seen],
  ['a response', async (...lines: string[]) => (await roundTrip(request(), ok('body', ...lines))).answer],
])('in %s', (_, pass) => {
  test('repeated and mixed-case lines arrive separate, in order and as spelled', async () => {
    const lines = ['Set-Cookie: a=1', 'x-TAG: one', 'set-cookie: b=2, c', 'X-Tag: two', 'Set-Cookie: a=1'];
    expect(linesOf(await pass(...lines)).filter((line) => lines.includes(line))).toEqual(lines);
  });

  test('empty values, tabs, bytes above ASCII and names from Object.prototype are kept', async () => {
    const lines = ['X-Empty: ', 'X-Tab: a\tb', 'X-Name: caf\xc3\xa9\xff', '__proto__: a', 'constructor: b'];
    expect(linesOf(await pass(...lines))).toEqual(expect.arrayContaining(lines));
  });

  test.each([
    [['Connection: X-A', 'X-A: 1']],
    [['X-A: 1', 'x-a: 2', 'connection: keep-alive ,\tx-A']],
    [['Connection: X-Other', 'X-A: 1', 'Connection: X-A']],
  ])('what Connection names is dropped: %j', async (lines) => {
    const arrived = await pass(...lines, 'X-AB: kept');
    expect(linesOf(arrived).join('\n')).not.toMatch(/x-a\b/i);
    expect(arrived.header('x-ab')).toBe('kept');
  });

  test.each(['Keep-Alive: timeout=99', 'Proxy-Connection: keep-alive', 'TE: gzip', 'Upgrade: h2,h2c'])(
    'the hop-by-hop line %s is dropped',
    async (line) => {
      expect(linesOf(await pass(line))).not.toContain(line);
    },
  );

  test('Connection cannot remove the framing', async () => {
    const arrived = await pass('Connection: Content-Length, Transfer-Encoding');
    expect(arrived.header('content-length')).toBe('4');
    expect(arrived.body).toBe('body');
  });

  test('30 KB of cookies pass', async () => {
    const cookies = Array.from({ length: 10 }, (_, index) => `Cookie: c${index}=${'v'.repeat(3072)}`);
    expect(linesOf(await pass(...cookies))).toEqual(expect.arrayContaining(cookies));
  });
});

test('Connection cannot remove Host or the headers that Weir adds', async () => {
  const named = 'Connection: Host, X-Forwarded-For, X-Forwarded-Proto, X-Forwarded-Host, X-Request-Id';
  const { seen, answer } = await roundTrip(request('GET /', named), ok('', 'Connection: X-Request-Id'));
  expect(seen.header('host')).toBe('gateway.test');
  expect(seen.header('x-forwarded-for')).toBe('127.0.0.1');
  expect(seen.header('x-forwarded-proto')).toBe('http');
  expect(seen.header('x-forwarded-host')).toBe('gateway.test');
  expect(seen.header('x-request-id')).toBeTruthy();
  expect(answer.header('x-request-id')).toBe(seen.header('x-request-id'));
});

describe('an Upgrade that a response advertises', () => {
  const required = (...lines: string[]) =>
    head('HTTP/1.1 426 Upgrade Required', CHUNKED, ...lines) + chunk('no') + LAST_CHUNK;

  test.each([
    [['Upgrade: websocket'], 'websocket'],
    [['Connection: Upgrade', 'Upgrade: WebSocket'], 'WebSocket'],
    [['Upgrade: h2c, IRC/6.9, TLS/1.2', 'Upgrade: tcp'], 'IRC/6.9, tcp'],
  ])('as %j reaches an HTTP/1.1 client, whose connection lives on', async (lines, upgrade) => {
    const { answer, client } = await roundTrip(request(), required(...lines));
    expect([answer.header('upgrade'), answer.header('connection')]).toEqual([upgrade, 'upgrade']);
    expect([answer.status, answer.body]).toEqual([426, 'no']);
    expect((await roundTrip(request(), ok(), client)).answer.body).toBe('ok');
  });

  test('goes with Connection: close', async () => {
    const { answer, client } = await roundTrip(request('GET /', 'Connection: close'), ok('', 'Upgrade: tcp'));
    expect([answer.header('upgrade'), answer.header('connection')]).toEqual(['tcp', 'close, upgrade']);
    expect(await client.readToClose()).toBe('');
  });

  test('is kept from an HTTP/1.0 client', async () => {
    const { answer } = await roundTrip(head('GET / HTTP/1.0'), required('Upgrade: websocket'));
    expect([answer.header('upgrade'), answer.header('connection')]).toEqual([undefined, 'close']);
  });

  test('is kept from an HTTP/2 client', async () => {
    const answering = open(gateway).get('/');
    const server = await upstream.next();
    await server.readHead();
    server.write(required('Upgrade: websocket'));
    const { status, headers, body } = await answering;
    expect([status, headers.upgrade, body]).toEqual([426, undefined, 'no']);
  });
});

test("a request's Upgrade that Connection does not name is dropped", async () => {
  expect((await roundTrip(request('GET /', 'Upgrade: tcp'))).seen.header('upgrade')).toBeUndefined();
});

test('TE: trailers is passed on', async () => {
  const { seen } = await roundTrip(request('GET /', 'Connection: TE', 'TE: gzip, trailers'));
  expect([seen.header('te'), seen.header('connection')]).toEqual(['trailers', 'TE']);
});

test('request headers over the limit get 431 and go no further', async () => {
  expect((await ask(gateway, request('GET /', `Cookie: ${'v'.repeat(70_000)}`))).status).toBe(431);
  expect(upstream.connections).toHaveLength(0);
});

test('response headers over the limit get 502', async () => {
  const { answer } = await roundTrip(request(), ok('', `Set-Cookie: ${'v'.repeat(70_000)}`));
  expect(answer.status).toBe(502);
  expect(answer.header('set-cookie')).toBeUndefined();
});

test.each([
  ['HTTP/1.1 299 Quite Fine', 'HTTP/1.1 299 Quite Fine'],
  ['HTTP/1.0 404 Gone Fishing', 'HTTP/1.1 404 Gone Fishing'],
  ['HTTP/1.1 200 ', 'HTTP/1.1 200 '],
  ['HTTP/1.1 200', 'HTTP/1.1 200 '],
])('the status line %j is relayed as %j', async (sent, relayed) => {
  const { answer } = await roundTrip(request(), head(sent, 'Content-Length: 0'));
  expect(answer.startLine).toBe(relayed);
});
