// The built-in valves for HTTP/2 clients, whose requests share a connection and have no Host line.

import { once } from 'node:events';
import { brotliDecompressSync, createGunzip, gunzipSync } from 'node:zlib';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { expect, test } from 'vitest';
import { startTestGateway } from '../../support/gateway.ts';
import { answerOf, h2c, open } from '../../support/http2.ts';
import { startUpstream } from '../../support/upstream.ts';

const PAGE = Array.from({ length: 50_000 }, (_, index) => index).join(' ');
const { privateKey, publicKey } = await generateKeyPair('ES256');
const keySet = JSON.stringify({ keys: [await exportJWK(publicKey)] });

const app = await startUpstream((incoming, response) => {
  response.setHeaders(new Headers({ Server: 'app', Link: '<a>', 'Content-Type': 'text/plain' }));
  if (incoming.url === '/keys') response.end(keySet);
  else if (incoming.url === '/compress/echo') incoming.pipe(response);
  else if (incoming.url === '/compress') response.setHeader('Content-Length', PAGE.length).end(PAGE);
  else response.end(JSON.stringify(incoming.headers));
});
const valves = {
  access: { deny: '127.0.0.1' },
  cors: { origins: 'https://app.test' },
  rateLimit: { requests: 3, per: '1h', header: 'X-Key' },
  jwt: {
    jwksUrl: `${app.url}/keys`,
    issuer: 'https://issuer.test',
    audience: 'shop',
    claims: { 'X-User': 'sub' },
  },
  headers: {
    request: { remove: 'Cookie', set: { 'X-Env': 'live', Host: 'inner.test' } },
    response: { remove: 'Server', set: { 'X-Frame-Options': 'DENY' }, add: { Link: '<b>' } },
  },
  compress: {},
};
const routes = Object.entries(valves).map(([kind, settings]) => [
  kind,
  { path: `/${kind}`, upstream: 'app', valves: { only: { [kind]: settings } } },
]);
const gateway = await startTestGateway(h2c(), {
  upstreams: { app: { targets: [app.url] } },
  routes: Object.fromEntries(routes),
});
const client = open(gateway);

test('access refuses a stream in mid-upload, and spares its connection', async () => {
  const upload = client.begin('/access', { ':method': 'POST' });
  upload.write('unfinished');
  const { status, body } = await answerOf(upload);
  expect([status, JSON.parse(body).reason]).toEqual([403, 'forbidden']);
  expect((await client.get('/cors')).status).toBe(200);
});

test('cors answers a preflight, and marks the response', async () => {
  const origin = 'https://app.test';
  const allowed = { 'access-control-allow-origin': origin };
  const preflight = { ':method': 'OPTIONS', origin, 'access-control-request-method': 'PUT' };
  expect(await client.get('/cors', preflight)).toMatchObject({ status: 204, headers: allowed, body: '' });
  expect(await client.get('/cors', { origin })).toMatchObject({ status: 200, headers: allowed });
});

test('a rate limit counts streams, not connections', async () => {
  const as = (key: string) => client.get('/rateLimit', { 'x-key': key });
  const answers = await Promise.all([...'aaaaab'].map(as));
  expect(answers.map(({ status }) => status)).toEqual([200, 200, 200, 429, 429, 200]);
  expect(Number(answers[3].headers['retry-after'])).toBeGreaterThan(0);
});

test('jwt judges each stream by its own token, and replaces a forged claim', async () => {
  const token = await new SignJWT({ iss: valves.jwt.issuer, aud: 'shop', sub: 'u1' })
    .setExpirationTime('1h')
    .setProtectedHeader({ alg: 'ES256' })
    .sign(privateKey);
  const [signed, ...others] = await Promise.all([
    client.get('/jwt', { authorization: `Bearer ${token}`, 'x-user': 'admin' }),
    client.get('/jwt', { authorization: 'Bearer a.b.c' }),
    client.get('/jwt'),
  ]);
  expect(JSON.parse(signed.body)['x-user']).toBe('u1');
  expect(others.map(({ status, headers }) => [status, headers['www-authenticate']])).toEqual([
    [401, 'Bearer error="invalid_token"'],
    [401, 'Bearer'],
  ]);
});

test('headers edits both ways, with Host in place of :authority and every piece of a cookie', async () => {
  const { headers, body } = await client.get('/headers', { cookie: ['a=1', 'b=2'], 'x-env': 'test' });
  expect(JSON.parse(body)).toMatchObject({ host: 'inner.test', 'x-env': 'live' });
  expect(JSON.parse(body)).not.toHaveProperty('cookie');
  expect(headers).toMatchObject({ 'x-frame-options': 'DENY', link: '<a>, <b>' });
  expect(headers).not.toHaveProperty('server');
});

test.each([
  ['gzip', gunzipSync],
  ['br', brotliDecompressSync],
])('compress encodes a large page with %s, and drops its length', async (encoding, decode) => {
  const { headers, body } = await client.get('/compress', { 'accept-encoding': encoding });
  expect(headers).toMatchObject({ 'content-encoding': encoding, vary: 'Accept-Encoding' });
  expect(headers).not.toHaveProperty('content-length');
  expect(decode(Buffer.from(body, 'latin1')).toString()).toBe(PAGE);
});

test('compress flushes piece by piece, and lets go when the stream is reset', async () => {
  const stream = client.begin('/compress/echo', { ':method': 'POST', 'accept-encoding': 'gzip' });
  const decoded = stream.pipe(createGunzip(), { end: false }).setEncoding('utf8');
  for (const piece of ['ping', 'pong']) {
    stream.write(piece);
    expect(await once(decoded, 'data')).toEqual([piece]);
  }
  stream.destroy(new Error('no longer wanted'));
  await expect
    .poll(() => gateway.status())
    .toMatchObject({ executor: { busy: 0, streams: 0 }, upstreams: { app: { inFlight: 0 } } });
});
