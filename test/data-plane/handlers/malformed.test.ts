// Nothing ambiguous is passed on, in either direction.

import { describe, expect, test } from 'vitest';
import { CHUNKED, chunk, head, LAST_CHUNK, ok, request } from '../../support/http-text.ts';
import { shareRig } from '../../support/proxy.ts';
import { send } from '../../support/wire.ts';

const { gateway, upstream, forward, forwardHead, roundTrip } = await shareRig();

const BAD_HEADERS = Object.entries({
  'both a length and chunking': ['Content-Length: 5', CHUNKED],
  'both chunking and a length': [CHUNKED, 'Content-Length: 5'],
  'two different lengths': ['Content-Length: 5', 'Content-Length: 6'],
  'a list of different lengths': ['Content-Length: 5, 6'],
  'a signed length': ['Content-Length: +5'],
  'a hexadecimal length': ['Content-Length: 0x5'],
  'an empty length': ['Content-Length:'],
  'a length too large to count': ['Content-Length: 99999999999999999999'],
  'a space before the colon': ['Content-Length : 5'],
  'a bare CR': ['X-A: 1\rX-B: 2'],
  'a nameless header': [': 1'],
  'a line without a colon': ['X-A'],
});

/** Refused in a request, and put right in a response. */
const SLOPPY_HEADERS = Object.entries({
  'a folded line': ['X-A: 1', ' 2'],
  'a bare LF': ['X-A: 1 2\nX-B: 3'],
  'a NUL': ['X-A: 1\x002'],
  'a space after a name': ['X-A : 1 2'],
});

const BAD_CHUNKS = Object.entries({
  'a size that is no number': 'zz\r\nab\r\n',
  'a negative size': '-2\r\nab\r\n',
  'a size with a prefix': '0x2\r\nab\r\n',
  'no size': '\r\nab\r\n',
  'a size too large to count': 'fffffffffffffffff\r\nab\r\n',
  'a bare LF in its extension': '2;a\nb\r\nab\r\n',
  'more data than its size': '2\r\nabc\r\n',
});

const BAD_REQUEST_CHUNKS = [...BAD_CHUNKS, ['a bare LF after its size', '2\nab\r\n']];

describe('a request', () => {
  test.each([
    ...[...BAD_HEADERS, ...SLOPPY_HEADERS].map(([name, lines]) => [name, request('POST /', ...lines)]),
    ['no Host', head('GET / HTTP/1.1')],
    ['two Hosts', request('GET /', 'Host: other.test')],
    ['a path in its Host', head('GET / HTTP/1.1', 'Host: a.test/b')],
    ['a user in its Host', head('GET / HTTP/1.1', 'Host: user@a.test')],
    ['chunking in HTTP/1.0', head('POST / HTTP/1.0', CHUNKED)],
    ['a coding after chunked', request('POST /', 'Transfer-Encoding: chunked, gzip')],
    ['a space in its target', request('GET /a b')],
    ['a relative target', request('GET a')],
    ['no version', head('GET /')],
  ])('with %s gets 400 and a close', async (_, bytes) => {
    const client = await send(gateway, bytes + LAST_CHUNK + request('GET /next'));
    const answer = await client.readMessage();
    expect([answer.status, answer.header('connection')]).toEqual([400, 'close']);
    expect(await client.readToClose()).toBe('');
    expect(upstream.connections).toHaveLength(0);
  });

  test.each([
    ['lines that end in a bare LF', 'GET / HTTP/1.1\nHost: a.test\n\n'],
    ['the start of a TLS handshake', '\x16\x03\x01\x02\x00\x01\x00\x01\xfc\x03\x03'],
  ])('made of %s gets 400 without waiting for more', async (_, bytes) => {
    expect((await (await send(gateway, bytes)).readMessage()).status).toBe(400);
  });

  test.each(BAD_REQUEST_CHUNKS)('whose first chunk has %s gets 400 and a close', async (_, bad) => {
    const client = await send(gateway, request('POST /', CHUNKED) + bad + LAST_CHUNK);
    expect((await client.readMessage()).status).toBe(400);
    expect(await client.readToClose()).toBe('');
  });

  test.each(BAD_REQUEST_CHUNKS)('whose later chunk has %s is never completed upstream', async (_, bad) => {
    const { client, server } = await forwardHead(request('POST /', CHUNKED) + chunk('good'));
    client.write(bad + LAST_CHUNK);
    expect((await client.readMessage()).status).toBe(400);
    expect(await server.readToClose()).not.toContain(LAST_CHUNK);
  });
});

describe('a response', () => {
  test.each([
    ...BAD_HEADERS.map(([name, lines]) => [name, head('HTTP/1.1 200 OK', ...lines) + LAST_CHUNK]),
    ['a short status', head('HTTP/1.1 20 OK')],
    ['another protocol', 'SSH-2.0-Server\r\n'],
    ['a 101 that nobody asked for', head('HTTP/1.1 101 Switching', 'Connection: upgrade', 'Upgrade: x')],
  ])("with %s becomes 502, and only the upstream's connection closes", async (_, reply) => {
    const { answer, client, server } = await roundTrip(request(), reply);
    expect(answer.status).toBe(502);
    await server.readToClose();
    expect((await roundTrip(request(), ok(), client)).answer.status).toBe(200);
  });

  test.each(SLOPPY_HEADERS)('with %s is put right', async (_, lines) => {
    const { answer } = await roundTrip(request(), ok('ok', ...lines));
    expect([answer.status, answer.header('x-a'), answer.body]).toEqual([200, '1 2', 'ok']);
  });

  test('whose lines end in a bare LF is served, and both connections live on', async () => {
    const { answer, client, server } = await roundTrip(request(), 'HTTP/1.1 200 OK\nContent-Length: 2\n\nok');
    expect([answer.startLine, answer.body]).toEqual(['HTTP/1.1 200 OK', 'ok']);
    expect((await roundTrip(request(), ok(), client)).server).toBe(server);
  });

  test.each(BAD_CHUNKS)('whose chunk has %s is cut', async (_, bad) => {
    const { client, server } = await forward();
    server.write(head('HTTP/1.1 200 OK', CHUNKED) + chunk('good'));
    await client.readThrough('good');
    server.write(bad + LAST_CHUNK);
    expect(await client.readToClose()).not.toContain(LAST_CHUNK);
  });
});
