// Where bodies begin and end, whatever the method, status or version on either side.

import { describe, expect, test } from 'vitest';
import { BODIES } from '../../support/bodies.ts';
import { CHUNKED, chunk, head, LAST_CHUNK, ok, request } from '../../support/http-text.ts';
import { shareRig } from '../../support/proxy.ts';

const { upstream, forward, roundTrip } = await shareRig();

describe.each(BODIES)('a $name', ({ body, framing, bytes }) => {
  const reply = head('HTTP/1.1 200 OK', framing) + bytes;

  test.each(['POST', 'GET', 'DELETE', 'OPTIONS', 'PROPFIND'])(
    'is forwarded whole with %s',
    async (method) => {
      const { seen, client, server } = await roundTrip(request(`${method} /`, framing) + bytes);
      expect(seen.startLine).toBe(`${method} / HTTP/1.1`);
      expect(seen.body).toBe(body);
      expect((await roundTrip(request(), ok(), client)).server).toBe(server);
    },
  );

  test('is returned whole, and both connections live on', async () => {
    const { answer, client, server } = await roundTrip(request(), reply);
    expect(answer.body).toBe(body);
    expect((await roundTrip(request(), ok(), client)).server).toBe(server);
  });

  test('reaches an HTTP/1.0 client without chunks', async () => {
    const { answer, client } = await roundTrip(head('GET / HTTP/1.0'), reply);
    expect(answer.header('transfer-encoding')).toBeUndefined();
    expect(answer.body).toBe(body);
    expect(await client.readToClose()).toBe('');
  });
});

describe('a response without a body', () => {
  test.each([
    ['HEAD', '200 OK', ['Content-Length: 500'], '500'],
    ['HEAD', '200 OK', [CHUNKED], undefined],
    ['HEAD', '200 OK', [], undefined],
    ['GET', '204 No Content', [], undefined],
    ['GET', '304 Not Modified', ['Content-Length: 500'], '500'],
    ['GET', '304 Not Modified', [], undefined],
    ['GET', '304 Not Modified', ['Transfer-Encoding: gzip, chunked'], undefined],
    ['HEAD', '200 OK', ['Content-Length: -1'], undefined],
  ])('to %s, %s with %j, ends at its head', async (method, status, lines, length) => {
    const { client, server } = await forward(request(`${method} /`));
    server.write(head(`HTTP/1.1 ${status}`, ...lines));
    const answer = await client.readHead();
    expect(answer.header('content-length')).toBe(length);
    if (!lines.includes(CHUNKED)) expect(answer.header('transfer-encoding')).toBeUndefined();

    const next = await roundTrip(request(), ok('next'), client);
    expect(next.answer.body).toBe('next');
    expect(next.server).toBe(server);
  });
});

test('a request without a body gains no framing, and an empty one keeps its length', async () => {
  const { seen } = await roundTrip();
  expect([seen.header('content-length'), seen.header('transfer-encoding')]).toEqual([undefined, undefined]);
  expect((await roundTrip(request('POST /', 'Content-Length: 0'))).seen.header('content-length')).toBe('0');
});

describe('a body that the upstream ends by closing', () => {
  test.each(['', BODIES[0].body, BODIES[2].body])('is chunked for an HTTP/1.1 client (%#)', async (body) => {
    const { client, server } = await forward();
    server.write(head('HTTP/1.0 200 OK') + body).halfClose();
    const answer = await client.readMessage();
    expect(answer.header('transfer-encoding')).toBe('chunked');
    expect(answer.body).toBe(body);
    expect((await roundTrip(request(), ok(), client)).answer.status).toBe(200);
  });

  test('is ended by closing for an HTTP/1.0 client, even one that asked for keep-alive', async () => {
    const { client, server } = await forward(head('GET / HTTP/1.0', 'Connection: keep-alive'));
    server.write(`${head('HTTP/1.1 200 OK')}all of it`).halfClose();
    const answer = await client.readMessage();
    expect(answer.header('connection')).not.toBe('keep-alive');
    expect(answer.body).toBe('all of it');
  });
});

test('an HTTP/1.0 client that asks for keep-alive gets it when the length is known', async () => {
  const asking = head('GET / HTTP/1.0', 'Connection: keep-alive');
  const { answer, client } = await roundTrip(asking);
  expect(answer.header('connection')).toBe('keep-alive');
  expect((await roundTrip(asking, ok('again'), client)).answer.body).toBe('again');
});

test("Connection: close ends only the sender's own connection", async () => {
  const first = await roundTrip(request('GET /', 'Connection: close'));
  expect(await first.client.readToClose()).toBe('');
  const second = await roundTrip(request(), ok('', 'Connection: close'));
  expect(await second.server.readToClose()).toBe('');
  await roundTrip(request(), ok(), second.client);
  expect(upstream.connections).toHaveLength(2);
});

describe('trailers', () => {
  const withTrailers = (...lines: string[]) => `${chunk('data')}0\r\n${head(...lines)}`;

  test('pass in both directions', async () => {
    const { seen, answer } = await roundTrip(
      request('POST /', CHUNKED, 'Trailer: X-Sum') + withTrailers('X-Sum: 1'),
      head('HTTP/1.1 200 OK', CHUNKED) + withTrailers('X-Sum: 2', 'x-more: 3'),
    );
    expect(seen.header('trailer')).toBe('X-Sum');
    expect(seen.trailers).toEqual([['X-Sum', '1']]);
    expect(answer.trailers.flat()).toEqual(['X-Sum', '2', 'x-more', '3']);
  });

  test('cannot bring in what a head may not', async () => {
    const lines = ['Host: other', 'X-Forwarded-For: 203.0.113.7', 'Connection: close', 'X-Sum: 1'];
    const { seen } = await roundTrip(request('POST /', CHUNKED) + withTrailers(...lines));
    expect(seen.trailers).toEqual([['X-Sum', '1']]);
  });

  test('stay out of the body that an HTTP/1.0 client gets', async () => {
    const reply = head('HTTP/1.1 200 OK', CHUNKED) + withTrailers('X-Sum: 2');
    expect((await roundTrip(head('GET / HTTP/1.0'), reply)).answer.body).toBe('data');
  });
});

test('chunk extensions, capitals and leading zeros are read in both directions', async () => {
  const bytes = `00A;name="a;b"\r\n0123456789\r\n${LAST_CHUNK}`;
  const framing = 'transfer-encoding: Chunked';
  const { seen, answer } = await roundTrip(
    request('POST /', framing) + bytes,
    head('HTTP/1.1 200 OK', framing) + bytes,
  );
  expect([seen.body, answer.body]).toEqual(['0123456789', '0123456789']);
});
