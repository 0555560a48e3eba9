// What holds whichever protocol the client and the upstream speak.

import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { startTestGateway } from '../../support/gateway.ts';
import { unusedAddress } from '../../support/listen.ts';
import { begin, type Head, readAnswer, startServer } from '../../support/peers.ts';

const servers = { http1: await startServer('http1'), http2: await startServer('http2') };
const nobody = await unusedAddress();
const upstreams = Object.fromEntries(
  Object.entries(servers).flatMap(([protocol, { url }]) => [
    [protocol, { protocol, targets: [url] }],
    [`${protocol}-own-host`, { protocol, targets: [url], preserveHost: false }],
    [`${protocol}-hasty`, { protocol, targets: [url], responseTimeout: 100 }],
    [`${protocol}-down`, { protocol, targets: [nobody.url] }],
  ]),
);
const gateway = await startTestGateway({
  connectors: { http: { h2c: true } },
  upstreams,
  routes: Object.fromEntries(
    Object.keys(upstreams).map((name) => [name, { path: `/${name}`, stripPrefix: true, upstream: name }]),
  ),
});

describe.each([
  ['http1', 'http1'],
  ['http1', 'http2'],
  ['http2', 'http1'],
  ['http2', 'http2'],
] as const)('an %s client and an %s upstream', (client, upstream) => {
  const server = servers[upstream];

  /** Waits until the upstream has the head. `bytes` go at once, since a small declared body comes first. */
  async function forward(head: Head = {}, { variant = '', bytes = '', trailers = undefined } = {}) {
    const arrival = server.next();
    const call = begin(client, gateway.url, { ...head, path: `/${upstream}${variant}${head.path ?? '/'}` });
    if (bytes) call.upload.write(bytes);
    if (trailers) call.end(trailers);
    return { call, ...(await arrival) };
  }

  test('method, target, authority, status and fields pass', async () => {
    const { call, request, response } = await forward({ path: '/a%20b?c=d', headers: { 'x-asked': 'yes' } });
    expect([request.method, request.url]).toEqual(['GET', '/a%20b?c=d']);
    expect(request.authority ?? request.headers.host).toBe('example.com');
    expect(request.headers).toMatchObject({ 'x-asked': 'yes', 'x-forwarded-for': '127.0.0.1' });
    expect(request.headers).not.toHaveProperty('transfer-encoding');
    response.writeHead(418, { 'x-told': 'yes' }).end('tea');
    expect(await readAnswer(call)).toMatchObject({
      status: 418,
      text: 'tea',
      headers: { 'x-told': 'yes', 'x-request-id': request.headers['x-request-id'] },
    });
  });

  test("without preserveHost the authority is the target's", async () => {
    const { request, response } = await forward({}, { variant: '-own-host' });
    expect(request.authority ?? request.headers.host).toBe(`${server.host}:${server.port}`);
    response.end();
  });

  test('cookies are one list on the way in, and separate lines on the way out', async () => {
    const { call, request, response } = await forward({ headers: { cookie: ['a=1', 'b=2'] } });
    expect(request.headers.cookie).toBe('a=1; b=2');
    const cookies = ['a=1; Expires=Wed, 21 Oct 2037 07:28:00 GMT', 'b=2'];
    response.writeHead(200, { 'set-cookie': cookies }).end();
    expect((await readAnswer(call)).headers['set-cookie']).toEqual(cookies);
  });

  test.each([
    ['declared', { 'content-length': String(2 ** 21) }],
    ['unknown', {}],
  ])('a large body of %s length is echoed byte for byte', async (_, length) => {
    const bytes = randomBytes(2 ** 21);
    const { call, request, response } = await forward({ method: 'POST', headers: length });
    expect(request.headers['content-length']).toBe(length['content-length']);
    request.pipe(response.writeHead(200, length));
    call.upload.write(bytes);
    call.end();
    const answer = await readAnswer(call);
    expect(answer.headers['content-length']).toBe(length['content-length']);
    expect(answer.bytes.equals(bytes)).toBe(true);
  });

  test('both bodies flow before either has ended', async () => {
    const { call, request, response } = await forward({ method: 'POST' }, { bytes: 'ping' });
    expect(String(await once(request, 'data'))).toBe('ping');
    response.write('pong');
    expect(String(await once((await call.answer).body, 'data'))).toBe('pong');
  });

  test.each([
    ['HEAD', 200, { 'content-length': '42' }],
    ['GET', 200, {}],
    ['GET', 204, {}],
    ['GET', 304, { etag: '"1"' }],
  ])('an answer to %s with %i and no body ends', async (method, status, headers) => {
    const { call, response } = await forward({ method });
    response.writeHead(status, headers).end();
    expect(await readAnswer(call)).toMatchObject({ status, headers, text: '' });
  });

  test('request trailers pass, even after a declared length', async () => {
    const headers = client === 'http2' ? { 'content-length': '4' } : {};
    const { request, response } = await forward(
      { method: 'POST', headers },
      { bytes: 'body', trailers: { 'x-sum': '1' } },
    );
    expect(await text(request)).toBe('body');
    expect(request.trailers).toMatchObject({ 'x-sum': '1' });
    response.end();
  });

  test('response trailers pass, even after a declared length', async () => {
    const { call, request, response } = await forward({ headers: { te: 'trailers' } });
    expect(request.headers.te).toBe('trailers');
    response.writeHead(200, upstream === 'http2' ? { 'content-length': 4 } : {}).write('body');
    response.addTrailers({ 'x-sum': '2' });
    response.end();
    expect(await readAnswer(call)).toMatchObject({ text: 'body', trailers: { 'x-sum': '2' } });
  });

  test("the upstream's 100 Continue reaches the client", async () => {
    const arrival = server.next();
    const headers = { expect: '100-continue' };
    const call = begin(client, gateway.url, { method: 'PUT', path: `/${upstream}`, headers });
    await once(call.upload, 'continue');
    call.upload.write('late');
    call.end();
    const { request, response } = await arrival;
    response.end(await text(request));
    expect((await readAnswer(call)).text).toBe('late');
  });

  test('an answer that comes before the upload has ended is delivered', async () => {
    const { call, response } = await forward({ method: 'POST' }, { bytes: 'some' });
    response.writeHead(403).end('no');
    const { status, body } = await call.answer;
    expect([status, String(await once(body, 'data'))]).toEqual([403, 'no']);
  });

  test('half a response never looks whole', async () => {
    const { call, response } = await forward();
    response.write('half');
    const { body } = await call.answer;
    await once(body, 'data');
    response.destroy();
    await expect(text(body)).rejects.toThrow();
  });

  test('half a request never looks whole', async () => {
    const { call, request } = await forward({ method: 'POST' }, { bytes: 'half' });
    await once(request, 'data');
    const closed = new Promise((resolve) => request.on('error', () => {}).once('close', resolve));
    call.cancel();
    await closed;
    expect(request.aborted).toBe(true);
  });

  test('a silent upstream is a 504, and its request is cancelled', async () => {
    const { call, response } = await forward({}, { variant: '-hasty' });
    const [answer] = await Promise.all([readAnswer(call), once(response, 'close')]);
    expect([answer.status, JSON.parse(answer.text).reason]).toEqual([504, 'upstream_timeout']);
  });

  test('an upstream that is down is a 502', async () => {
    const answer = await readAnswer(begin(client, gateway.url, { path: `/${upstream}-down` }));
    expect([answer.status, JSON.parse(answer.text).reason]).toEqual([502, 'upstream_refused']);
  });
});
