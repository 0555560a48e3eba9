// Modules where they meet the habits of Node's server, of fetch() and of gRPC clients.

import { join } from 'node:path';
import zlib from 'node:zlib';
import { expect, test } from 'vitest';
import { startTestGateway } from '../../support/gateway.ts';
import { request } from '../../support/http-text.ts';
import { answerOf, h2c, open } from '../../support/http2.ts';
import { startUpstream } from '../../support/upstream.ts';
import { ask } from '../../support/wire.ts';

const fixture = (name) => join(import.meta.dirname, 'fixtures', name);
const reverse = (bytes) => Buffer.from(bytes).reverse();
const CODINGS = {
  gzip: [zlib.gzipSync, zlib.gunzipSync],
  br: [zlib.brotliCompressSync, zlib.brotliDecompressSync],
  zstd: [zlib.zstdCompressSync, zlib.zstdDecompressSync],
  unknown: [reverse, reverse],
};
const origin = await startUpstream(({ url }, response) => {
  const codings = url.slice(1).split('+');
  response.setHeader('Content-Encoding', codings.join(', '));
  response.end(codings.reduce((bytes, coding) => CODINGS[coding][0](bytes), Buffer.from('plain text')));
});
const gateway = await startTestGateway(h2c(), {
  routes: {
    plugin: { path: '/plugin', stripPrefix: true, module: fixture('node-habits.mjs') },
    relay: { path: '/', module: fixture('relay.mjs'), options: { origin: origin.url } },
    hook: { path: '/hook', module: fixture('webhook.mjs') },
    never: { path: '/never', module: fixture('relay.mjs'), moduleTimeout: 200 },
  },
});

test.each([4, 200_000])('a plugin may refill a buffer of %i bytes once it is written', async (size) => {
  const { body } = await ask(gateway, request(`GET /plugin/reuse/${size}`));
  const runs = body.match(/a+|b+|c+|d+|e+|f+|g+|h+/g).map((run) => run[0] + run.length);
  expect(runs).toEqual([...'abcdefgh'].map((letter) => letter + size));
});

test.each(['BREW /plugin/', 'GET /plugin/?q=\xe9'])(
  "what Node's parser refuses is a 400: %s",
  async (line) => {
    expect((await ask(gateway, request(line))).status).toBe(400);
  },
);

test.each(['zstd', 'gzip+br', 'unknown', 'gzip+unknown'])(
  'a response from fetch() in %s names the codings that it still has',
  async (codings) => {
    const response = await ask(gateway, request(`GET /${codings}`));
    const left = response.header('content-encoding')?.split(', ') ?? [];
    const bytes = Buffer.from(response.body, 'latin1');
    expect(String(left.reduceRight((rest, coding) => CODINGS[coding][1](rest), bytes))).toBe('plain text');
  },
);

test('moduleTimeout bounds the wait for the head of a streaming gRPC call', async () => {
  const call = open(gateway).begin('/never', { ':method': 'POST', 'content-type': 'application/grpc' });
  call.write('unfinished');
  expect((await answerOf(call)).headers).toMatchObject({ 'grpc-message': 'weir: module_timeout' });
});

test.each([202, 204])('a body that had come whole can be read after a %i', async (status) => {
  const answer = await ask(gateway, `${request(`POST /hook?${status}`, 'Content-Length: 5')}event`);
  expect(answer.status).toBe(status);
  expect((await ask(gateway, request('GET /hook'))).body).toBe('event');
});
