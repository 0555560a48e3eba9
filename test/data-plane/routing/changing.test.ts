// What a route changes in a request and its response, and the limits that it sets, over real sockets.

import { X509Certificate } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { adminOf } from '../../support/admin.ts';
import { proxyTo } from '../../support/config.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { CHUNKED, chunk, head, LAST_CHUNK, ok, request, upload } from '../../support/http-text.ts';
import { Frame, openRaw } from '../../support/http2.ts';
import { shareRig } from '../../support/proxy.ts';
import { askSecurely, authority, server } from '../../support/tls.ts';
import { startUpstream } from '../../support/upstream.ts';
import { ask } from '../../support/wire.ts';

const from = (source: string, name?: string) => ({ from: source, name });
const FACTS = [
  'clientAddress',
  'scheme',
  'host',
  'port',
  'authority',
  'method',
  'uri',
  'path',
  'query',
  'route',
  'connector',
];

const { gateway, upstream, roundTrip, forward, forwardHead } = await shareRig({
  connector: { maxBodySize: 10, h2c: true },
  upstream: { preserveHost: false },
  routes: {
    shop: {
      path: '/shop',
      rewrite: { path: '/app', host: 'shop.internal' },
      rewriteCookiePaths: true,
      upstream: 'app',
    },
    bare: { host: 'bare.test', rewrite: { path: '/app' }, upstream: 'app' },
    versioned: { path: '/api/v1', rewrite: { path: '/v1' }, forwardPrefix: true, upstream: 'app' },
    socket: {
      path: '/chat',
      headers: { Upgrade: 'websocket' },
      timeout: 100,
      rewrite: { path: '/ws' },
      upstream: 'app',
    },
    beta: {
      query: { v: 2 },
      headers: { 'X-Beta': { regex: 'y.*' } },
      redirect: { scheme: 'https', status: 308 },
    },
    slow: { path: '/slow', timeout: 300, upstream: 'app' },
    tuned: { path: '/tuned', upstream: 'app' },
    large: { path: '/large', maxBodySize: 20, upstream: 'app' },
    facts: {
      path: '/facts',
      stripPrefix: true,
      upstream: 'app',
      valves: {
        facts: {
          headers: {
            request: {
              remove: ['Old'],
              set: {
                ...Object.fromEntries(FACTS.map((fact) => [`X-${fact}`, from(fact)])),
                New: from('header', 'old'),
                Authorization: { ...from('cookie', 'token'), prefix: 'Bearer ' },
                'X-Page': from('query', 'page'),
                'X-Absent': from('header', 'Nothing'),
              },
            },
            response: { add: { 'X-Trace': from('requestId') } },
          },
        },
      },
    },
  },
});

describe('a rewrite', () => {
  test('changes the path and the host, though the upstream does not preserve hosts', async () => {
    const { seen } = await roundTrip(request('GET /shop/a%20b?c=%2F'));
    expect(seen.startLine).toBe('GET /app/a%20b?c=%2F HTTP/1.1');
    expect([seen.header('host'), seen.header('x-forwarded-host')]).toEqual(['shop.internal', 'gateway.test']);
  });

  test.each([
    ['gateway.test', '/app/login?a', '/shop/login?a'],
    ['gateway.test', 'http://shop.internal/app', '/shop'],
    ['gateway.test', 'https://gateway.test/app/a', 'https://gateway.test/shop/a'],
    ['gateway.test', '/apple', '/apple'],
    ['gateway.test', 'https://other.test/app', 'https://other.test/app'],
    ['bare.test', '/app', '/'],
    ['bare.test', '/app//other.test', '/other.test'],
  ])('for %s, is undone in the location %s', async (host, location, expected) => {
    const { answer } = await roundTrip(
      head('GET /shop HTTP/1.1', `Host: ${host}`),
      ok('', `Location: ${location}`),
    );
    expect(answer.header('location')).toBe(expected);
  });

  test("is undone in a cookie's path", async () => {
    const { answer } = await roundTrip(request('GET /shop'), ok('', 'Set-Cookie: a=1; Path=/app/'));
    expect(answer.header('set-cookie')).toBe('a=1; Path=/shop');
  });

  test('forwards the part of the prefix that it removed', async () => {
    const { seen } = await roundTrip(request('GET /api/v1/a'));
    expect([seen.startLine, seen.header('x-forwarded-prefix')]).toEqual(['GET /v1/a HTTP/1.1', '/api']);
  });
});

test('headers and the query are matched over HTTP/2 too', async () => {
  const client = await openRaw(gateway);
  client.request(1, { ':method': 'GET', ':path': '/?v=2', 'x-beta': 'yes' });
  await client.frame(Frame.headers, 1);
  expect(upstream.connections).toHaveLength(0);
  const answer = await ask(gateway, request('GET /a?v=2', 'X-Beta: yes'));
  expect([answer.status, answer.header('location')]).toEqual([308, 'https://gateway.test/a?v=2']);
});

test('header values come from the request, and a missing one removes what the client sent', async () => {
  const lines = ['Old: renamed', 'Cookie: a=1; token=abc', 'X-Absent: forged', 'X-clientAddress: forged'];
  const { seen, answer } = await roundTrip(request('GET /facts/a?page=%0d%0a', ...lines));
  const names = [
    ...FACTS.map((fact) => `x-${fact.toLowerCase()}`),
    'new',
    'old',
    'authorization',
    'x-page',
    'x-absent',
  ];
  expect(names.map((name) => seen.header(name))).toEqual([
    ...[
      '127.0.0.1',
      'http',
      'gateway.test',
      '80',
      'gateway.test',
      'GET',
      '/facts/a?page=%0d%0a',
      '/a',
      'page=%0d%0a',
    ],
    ...['facts', 'http', 'renamed', undefined, 'Bearer abc', '%0d%0a', undefined],
  ]);
  expect(answer.header('x-trace')).toBe(seen.header('x-request-id'));
});

describe("a route's timeout", () => {
  test('answers 504 and lets go of the upstream', async () => {
    const { client, server } = await forward(request('GET /slow'));
    expect(JSON.parse((await client.readMessage()).body)).toMatchObject({
      status: 504,
      reason: 'route_timeout',
    });
    await server.readToClose();
  });

  test('cuts a response that has begun', async () => {
    const { client, server } = await forward(request('GET /slow'));
    server.write(head('HTTP/1.1 200 OK', CHUNKED) + chunk('a'));
    expect((await client.readHead()).status).toBe(200);
    expect(await client.readToClose()).toBe(chunk('a'));
  });

  test('spares an open tunnel', async () => {
    const upgrade = ['Connection: Upgrade', 'Upgrade: WebSocket'];
    const { client, server, seen } = await forwardHead(request('GET /chat', ...upgrade));
    expect(seen.startLine).toBe('GET /ws HTTP/1.1');
    server.write(head('HTTP/1.1 101 Switching Protocols', ...upgrade));
    await client.readHead();
    // This takes three times as long as the tunnel's timeout.
    expect((await ask(gateway, request('GET /slow'))).status).toBe(504);
    server.write(ok('still open'));
    expect((await client.readMessage()).body).toBe('still open');
  });
});

test("a route's maxBodySize takes the place of the connector's", async () => {
  expect((await roundTrip(upload('PUT /large', 'x'.repeat(20)))).answer.status).toBe(200);
  expect((await ask(gateway, upload('PUT /large', 'x'.repeat(21)))).status).toBe(413);
  expect(
    (await ask(gateway, request('PUT /large', CHUNKED) + chunk('x'.repeat(21)) + LAST_CHUNK)).status,
  ).toBe(413);
  expect((await ask(gateway, upload('PUT /other', 'x'.repeat(11)))).status).toBe(413);
});

test('both limits can be tuned on a route that sets neither, and what it matches cannot', async () => {
  const admin = adminOf(gateway);
  expect((await admin.patch({ routes: { tuned: { timeout: '50ms', maxBodySize: 1 } } })).status).toBe(200);
  expect((await ask(gateway, upload('PUT /tuned', 'xx'))).status).toBe(413);
  expect((await ask(gateway, request('GET /tuned'))).status).toBe(504);
  for (const tuned of [{ order: 1 }, { headers: { priority: 'low' } }])
    expect((await admin.patch({ routes: { tuned } })).status).toBe(400);
});

test('a TLS connection that was made for another isolated host gets 421', async () => {
  const secure = await startTestGateway({
    connectors: { http: { tls: server.files, isolatedHosts: ['*', 'a.test'] } },
    routes: { a: { host: 'a.test', respond: {} }, rest: { respond: {} } },
  });
  const statusOf = async (servername: string, host: string) => {
    const bytes = head('GET / HTTP/1.1', `Host: ${host}`, 'Connection: close');
    return (await askSecurely(secure, { servername, checkServerIdentity: () => undefined }, bytes)).split(
      ' ',
    )[1];
  };
  const statuses = [statusOf('a.test', 'a.test'), statusOf('a.test', 'b.test'), statusOf('b.test', 'c.test')];
  expect(await Promise.all(statuses)).toEqual(['200', '421', '200']);
});

test("the upstream gets the client's verified certificate, and never the client's own claim", async () => {
  const echo = await startUpstream(({ headers }, response) =>
    response.end(`<${headers.subject} ${headers.pem}>`),
  );
  const set = { Subject: from('certificateSubject'), Pem: from('certificate') };
  const tls = { ...server.files, clientCaFile: authority.caFile, clientAuth: 'optional' };
  const secure = await startTestGateway(proxyTo(echo), {
    connectors: { http: { tls } },
    valves: { client: { headers: { request: { set } } } },
  });
  const { cert, key } = (await authority.issue()).pem;
  const bytes =
    request('GET /', 'Subject: forged') + request('GET /', 'Subject: forged', 'Connection: close');
  const seen = async (options: object) => (await askSecurely(secure, options, bytes)).match(/<.*?>/g);
  const { subject } = new X509Certificate(cert);
  const expected = `<${subject} ${encodeURIComponent(new X509Certificate(cert).toString())}>`;
  expect(await seen({ cert, key })).toEqual([expected, expected]);
  expect(await seen({})).toEqual(['<undefined undefined>', '<undefined undefined>']);
});
