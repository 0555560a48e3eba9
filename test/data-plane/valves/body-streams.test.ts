// What a valve's body stream does is charged to that valve and that response, and to nothing else.

import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startTestGateway } from '../../support/gateway.ts';
import { request } from '../../support/http-text.ts';
import { h2c, open } from '../../support/http2.ts';
import { startUpstream } from '../../support/upstream.ts';
import { ask, send } from '../../support/wire.ts';

const MB = 1024 ** 2;
const fixture = (name) => join(import.meta.dirname, 'fixtures', name);
const responses = new Map();
const app = await startUpstream(({ url }, response) => {
  response.setHeader('Content-Type', 'text/plain');
  responses.set(url, response);
  if (url.startsWith('/held')) response.write('first ');
  else response.end(url === '/large' ? Buffer.alloc(MB) : url);
});
const gateway = await startTestGateway(h2c({ http2: { maxResetsPerSecond: 2 } }), {
  upstreams: { app: { targets: [app.url] }, hasty: { targets: [app.url], bodyTimeout: 500 } },
  valves: { streams: { module: fixture('streams.ts') } },
  routes: {
    app: { path: '/', upstream: 'app' },
    proxied: { path: '/large', upstream: 'hasty' },
    zipped: { path: '/zipped', upstream: 'app', valves: { zip: { compress: { minSize: 0 } } } },
    module: { path: '/module', module: fixture('large.ts'), moduleTimeout: 500 },
    closed: {
      path: '/closed',
      upstream: 'app',
      valves: { nobody: { order: 900, access: { deny: '127.0.0.1' } } },
    },
  },
});

const through = (stream, target) => request(`GET ${target}`, `X-Stream: ${stream}`);
const FAILED = { status: 500, reason: 'valve_failed' };

test('a stream that has served a response fails the next one alone', async () => {
  expect((await ask(gateway, through('shared', '/?used'))).body).toBe('/?used');
  expect((await ask(gateway, through('shared', '/?used'))).json()).toMatchObject(FAILED);
});

test('a stream that is in use never mixes two responses', async () => {
  const first = await send(gateway, through('shared', '/held?busy'));
  const head = await first.readHead();
  const second = await ask(gateway, through('shared', '/second?busy'));
  responses.get('/held?busy').end('last');
  expect((await first.readBody(head)).body).toBe('first last');
  expect(second.json()).toMatchObject(FAILED);
});

test.each(['/', '/zipped'])('a stream that is destroyed already gives a 500 at %s', async (target) => {
  const head = request(`GET ${target}`, 'X-Stream: destroyed', 'Accept-Encoding: gzip');
  expect((await ask(gateway, head)).json()).toMatchObject(FAILED);
});

test.each(['/large', '/module'])('the wait for a slow stream is not the silence of %s', async (target) => {
  expect((await ask(gateway, through('slow', target))).body.length).toBe(MB);
});

test('refused gRPC calls keep their reason, and count as no resets', async () => {
  const client = open(gateway);
  const call = { ':method': 'POST', 'content-type': 'application/grpc', 'x-stream': 'late' };
  for (let count = 0; count < 5; count++)
    expect((await client.get('/closed', call)).headers).toMatchObject({ 'grpc-status': '7' });
  const outcomes = [];
  await expect
    .poll(async () => outcomes.push(...(await ask(gateway, request('GET /outcomes'))).json()))
    .toBe(5);
  expect(outcomes).toEqual(Array(5).fill('forbidden'));
});
