// Modules behind TLS and HTTP/2, where neither the connection nor the framing is what they were written for.

import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { request } from 'node:https';
import type { Readable, Writable } from 'node:stream';
import { buffer, text } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { cleanUp } from '../../support/cleanup.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { open } from '../../support/http2.ts';
import { authority, server } from '../../support/tls.ts';

const route = (kind: string) => ({
  path: `/${kind}`,
  stripPrefix: true,
  module: `${import.meta.dirname}/fixtures/${kind}.mjs`,
  options: { greeting: 'héllo' },
});
const gateway = await startTestGateway({
  connectors: { http: { h2c: true }, secure: { host: '127.0.0.1', port: 0, tls: server.files } },
  routes: { fetch: route('fetch'), fastify: route('fastify') },
});
const { http: plain, secure } = gateway.addresses.connectors;
const { ca } = authority;

interface Call {
  upload: Writable;
  response: Promise<{ status: number; headers: object; body: Readable }>;
}

function overHttp1({ url }, method: string, path: string, headers: Record<string, string>): Call {
  const upload = request(url + path, { method, headers, ca, agent: false }).on('error', () => {});
  cleanUp(() => upload.destroy());
  const response = new Promise<Awaited<Call['response']>>((resolve) =>
    upload.on('response', (body) => resolve({ status: body.statusCode, headers: body.headers, body })),
  );
  return { upload, response };
}

function overHttp2(address, method: string, path: string, headers: Record<string, string>): Call {
  const stream = open(address, { ca }).begin(path, { ':method': method, ...headers });
  const response = new Promise<Awaited<Call['response']>>((resolve) =>
    stream.on('response', (headers) => resolve({ status: headers[':status'], headers, body: stream })),
  );
  return { upload: stream, response };
}

describe.each([
  ['HTTP/1.1 with TLS', overHttp1, secure],
  ['HTTP/2 with TLS', overHttp2, secure],
  ['HTTP/2 in the clear', overHttp2, plain],
])('over %s', (_, begin, address) => {
  describe.each(['fetch', 'fastify'])('a %s module', (kind) => {
    const post = (path: string) =>
      begin(address, 'POST', `/${kind}${path}`, { 'content-type': 'application/octet-stream' });
    function call(path: string, method = 'GET') {
      const { upload, response } = begin(address, method, `/${kind}${path}`, {});
      upload.end();
      return response;
    }
    const seen = async () => (await fetch(`${plain.url}/${kind}/seen`)).json();

    test.each([
      ['GET', 'héllo'],
      ['HEAD', ''],
    ])('answers %s with a length and separate cookies', async (method, expected) => {
      const { status, headers, body } = await call('/hello', method);
      expect([status, await text(body)]).toEqual([200, expected]);
      expect(headers).toMatchObject({ 'content-length': '6', 'set-cookie': ['a=1', 'b=2'] });
    });

    test("sees the client's scheme and host", async () => {
      expect(await text((await call('/origin')).body)).toBe(address.url);
    });

    test('echoes a body of unknown length, many windows long, while it still comes', async () => {
      const sent = randomBytes(2 ** 20);
      const { upload, response } = post('/echo');
      upload.write(sent.subarray(0, 100));
      const { body } = await response;
      upload.end(sent.subarray(100));
      expect(sent.equals(await buffer(body))).toBe(true);
    });

    test('is cut when its body fails', async () => {
      await expect(text((await call('/broken')).body)).rejects.toThrow();
    });

    test.each([
      ['with an error', new Error('no longer wanted')],
      ['without one', undefined],
    ])('stops producing when the client resets %s', async (_, error) => {
      const { released } = await seen();
      const { body } = await call('/endless');
      await once(body, 'data');
      body.destroy(error);
      await expect.poll(async () => (await seen()).released).toBe(released + 1);
      await expect.poll(() => gateway.status().executor).toMatchObject({ busy: 0, streams: 0 });
    });
  });
});
