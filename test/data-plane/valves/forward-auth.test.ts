import { expect, test } from 'vitest';
import { parseConfig } from '../../../src/core/config/parse.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { request, upload } from '../../support/http-text.ts';
import { unusedAddress } from '../../support/listen.ts';
import { until } from '../../support/until.ts';
import { startHoldingUpstream, startUpstream } from '../../support/upstream.ts';
import { ask, send } from '../../support/wire.ts';

let served = 0;
const app = await startUpstream(async (incoming, response) => {
  served++;
  response.end(JSON.stringify({ ...incoming.headers, body: (await incoming.toArray()).join('') }));
});
const asked = [];
const auth = await startUpstream(({ method, url, headers, socket }, response) => {
  asked.push({ method, url, headers, socket });
  const replies = {
    ann: () =>
      response.writeHead(200, { 'X-User': 'ann', 'X-Other': '1', 'Set-Cookie': 'fresh=1' }).end('ok'),
    nobody: () => response.writeHead(204).end(),
    banned: () => response.writeHead(403, { 'X-User': 'banned' }).end('go away'),
    broken: () => response.writeHead(500).end('stack trace'),
    cut: () => response.writeHead(200, { 'Content-Length': 9 }).write('a', () => socket.destroy()),
    huge: () => response.end('a'.repeat(300_000)),
    silent: () => {},
  };
  const login = () =>
    response.writeHead(302, { Location: `${auth.url}/login`, 'Set-Cookie': ['a=1', 'b=2'] }).end();
  (replies[headers.cookie] ?? login)();
});
const holding = await startHoldingUpstream();

const guarded = (upstream: string) => ({
  path: `/${upstream}`,
  stripPrefix: true,
  upstream: 'app',
  valves: { login: { forwardAuth: { upstream, path: '/check?a=1', copyHeaders: ['X-User'] } } },
});
const gateway = await startTestGateway({
  connectors: { http: { trustedProxies: '127.0.0.1' } },
  upstreams: {
    app: { targets: app.url },
    auth: { targets: auth.url, ejection: { failures: -1 } },
    hasty: { targets: auth.url, responseTimeout: 100 },
    dead: { targets: (await unusedAddress()).url },
    narrow: { targets: holding.url, maxConcurrency: 1, maxQueueSize: 0 },
  },
  routes: Object.fromEntries(['auth', 'hasty', 'dead', 'narrow'].map((name) => [name, guarded(name)])),
});
const FORGED = ['x-user: root', 'X_User: root', 'X.USER: root'];

test('a 2xx lets the request pass, with its body, the copied headers and the renewed cookie', async () => {
  const claims = [
    'X-Forwarded-For: 192.0.2.1',
    'X-Forwarded-Uri: /',
    'X-Forwarded-Host: b',
    'X_Original_URL: /',
  ];
  const answer = await ask(
    gateway,
    upload('POST /auth/open/../admin?x', 'abc', 'Cookie: ann', ...FORGED, ...claims),
  );
  expect(answer.json()).toMatchObject({ 'x-user': 'ann', body: 'abc' });
  expect(answer.body).not.toMatch(/root|x-other/);
  expect(answer.header('set-cookie')).toBe('fresh=1');
  const { method, url, headers } = asked.at(-1);
  expect([method, url]).toEqual(['GET', '/check?a=1']);
  expect(headers).toEqual({
    host: 'gateway.test',
    cookie: 'ann',
    'x-request-id': answer.header('x-request-id'),
    'x-forwarded-for': '192.0.2.1',
    'x-forwarded-proto': 'http',
    'x-forwarded-host': 'gateway.test',
    'x-forwarded-method': 'POST',
    'x-forwarded-uri': '/auth/admin?x',
    'x-original-method': 'POST',
    'x-original-url': 'http://gateway.test/auth/admin?x',
  });
});

test("a client's copies go even if the service names nobody, and its connection is reused", async () => {
  expect((await ask(gateway, request('GET /auth', 'Cookie: nobody', ...FORGED))).body).not.toContain('root');
  await ask(gateway, request('GET /auth', 'Cookie: nobody'));
  expect(asked.at(-1).socket).toBe(asked.at(-2).socket);
});

test('a redirect and a denial reach the client as they are', async () => {
  const before = served;
  const login = await ask(gateway, request('GET /auth'));
  expect([login.status, login.header('location')]).toEqual([302, `${auth.url}/login`]);
  expect(login.fields.filter(([name]) => name === 'Set-Cookie').map(([, value]) => value)).toEqual([
    'a=1',
    'b=2',
  ]);
  const denial = await ask(gateway, request('GET /auth', 'Cookie: banned'));
  expect([denial.status, denial.body, denial.header('x-user')]).toEqual([403, 'go away', undefined]);
  expect(served).toBe(before);
});

test.each([
  ['auth', 'broken'],
  ['auth', 'cut'],
  ['auth', 'huge'],
  ['hasty', 'silent'],
  ['dead', 'ann'],
])('it fails closed: %s, %s', async (route, cookie) => {
  const before = served;
  const answer = await ask(gateway, request(`GET /${route}`, `Cookie: ${cookie}`));
  expect([answer.status, answer.json().reason, served]).toEqual([503, 'auth_unavailable', before]);
});

test("the upstream's limit holds, and a client that leaves gives its permit back", async () => {
  const first = await send(gateway, request('GET /narrow'));
  await holding.waitForArrivals(1);
  expect((await ask(gateway, request('GET /narrow'))).status).toBe(503);
  first.reset();
  await until(
    () => holding.held === 0,
    () => 'the check to be cancelled',
  );
  holding.open();
  expect((await ask(gateway, request('GET /narrow'))).status).toBe(200);
  expect(holding.arrivals).toHaveLength(2);
});

test.each([
  [{ upstream: 'auht' }, /valves\.login\.forwardAuth\.upstream: no upstream is named "auht"/],
  [{ upstream: 'auth', copyHeaders: 'Host' }, /copyHeaders.*looks after/],
])('%j is refused', (forwardAuth, message) => {
  const [upstreams, valves] = [{ auth: { targets: 'a:1' } }, { login: { forwardAuth } }];
  expect(() => parseConfig({ upstreams, valves })).toThrow(message);
  expect(() => parseConfig({ upstreams, routes: { all: { upstream: 'auth', valves } } })).toThrow(message);
});
