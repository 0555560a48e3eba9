// A request that some servers would take for another route's is refused, in HTTP/1.1 and HTTP/2 alike.

import { describe, expect, test } from 'vitest';
import { request } from '../../support/http-text.ts';
import { Frame, openRaw } from '../../support/http2.ts';
import { shareRig } from '../../support/proxy.ts';
import { ask } from '../../support/wire.ts';

const closed = { respond: { status: 403 } };
const { gateway, upstream, roundTrip } = await shareRig({
  connector: { h2c: true },
  routes: {
    admin: { path: '/admin', ...closed },
    api: { path: '/api', upstream: 'app' },
    deleting: { path: '/files/kept', methods: ['DELETE'], ...closed },
    shop: { path: '/shop', stripPrefix: true, upstream: 'app' },
    till: { path: '/shop/till', ...closed },
  },
});

async function problemOverHttp1(method: string, path: string) {
  return JSON.parse((await ask(gateway, request(`${method} ${path}`))).body);
}

/** In raw frames, which no client library can respell. */
async function problemOverHttp2(method: string, path: string) {
  const client = await openRaw(gateway);
  client.request(1, { ':method': method, ':path': path });
  await client.frame(Frame.data, 1);
  return JSON.parse(client.body(1));
}

describe.each([
  ['HTTP/1.1', problemOverHttp1],
  ['HTTP/2', problemOverHttp2],
])('over %s', (_, problemOf) => {
  test.each([
    '//x/admin/s',
    '///x/admin',
    '/\\x/admin',
    '//x\\admin',
    '//x\\y/admin',
    '//u@x:80/%61dmin;a?b',
    '//api/admin',
    '/.//x/admin',
    '/a/..//x/admin',
    '/shop//x/till',
    '/shop/\\x/till',
  ])('the path %s gets 400', async (path) => {
    expect(await problemOf('GET', path)).toMatchObject({ status: 400, reason: 'ambiguous_path' });
    expect(upstream.connections).toHaveLength(0);
  });

  test.each([
    ['delete', '/files/kept'],
    ['Delete', '/files/kept/a'],
    ['delete', '/files%2Fkept'],
    ['delete', '//x/files/kept'],
    ['head', '/'],
    ['connect', '/'],
  ])('%s %s gets 400', async (method, path) => {
    expect(await problemOf(method, path)).toMatchObject({ status: 400 });
    expect(upstream.connections).toHaveLength(0);
  });
});

test.each([
  ['GET //x/y', 'GET //x/y'],
  ['GET /shop//x/admin', 'GET //x/admin'],
  ['GET //shop/a', 'GET /a'],
  ['GET //api/users?a', 'GET /api/users?a'],
  ['patch /files/kept', 'patch /files/kept'],
])('%s has one route, and is forwarded as %s', async (sent, forwarded) => {
  expect((await roundTrip(request(sent))).seen.startLine).toBe(`${forwarded} HTTP/1.1`);
});
