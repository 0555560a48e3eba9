// The order and the guarantees of a chain, seen through a user's valve.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startGateway } from '../../../src/index.ts';
import { cleanUp } from '../../support/cleanup.ts';
import { testConfig } from '../../support/config.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { request, upload } from '../../support/http-text.ts';
import { tempFile } from '../../support/temp-dir.ts';
import { startHoldingUpstream, startUpstream } from '../../support/upstream.ts';
import { ask, send } from '../../support/wire.ts';

const module = join(import.meta.dirname, 'fixtures/scripted.ts');
const app = await startUpstream(async (incoming, response) => {
  response.end(Buffer.concat([Buffer.from('ok'), ...(await incoming.toArray())]));
});
const holding = await startHoldingUpstream();
const gateway = await startTestGateway({
  connectors: { http: { maxBodySize: '1MB' } },
  upstreams: {
    app: { targets: [app.url] },
    holding: { targets: [holding.url], maxConcurrency: 1, maxQueueSize: 0 },
  },
  valves: { c: { module, timeout: 300 }, b: { module }, first: { module, order: 1 } },
  routes: {
    app: { path: '/app', upstream: 'app', stripPrefix: true },
    holding: { path: '/holding', upstream: 'holding' },
    fixed: { path: '/fixed', respond: { body: 'fixed' } },
    own: {
      path: '/own',
      upstream: 'app',
      valves: { b: { enabled: false }, c: { module, options: { label: 'mine' } }, a: { module } },
    },
  },
});

const journal = async (id, of = gateway) =>
  (await ask(of, request(`GET /?${id}`, 'X-first: journal'))).json();
const journalOf = (response) => journal(response.header('x-request-id'));
const entries = (ending, ...names) => [
  ...names.map((name) => `before ${name}`),
  ...names.toReversed().map((name) => `after ${name} ${ending}`),
];

test('goes in by order and then name, and comes back in reverse', async () => {
  const response = await ask(gateway, request('GET /app'));
  expect([response.body, response.header('x-seen-by')]).toEqual(['ok', 'c, b, first']);
  expect(await journalOf(response)).toEqual(entries(200, 'first', 'b', 'c'));
});

test('a route adds, replaces and switches off valves', async () => {
  expect((await ask(gateway, request('GET /own'))).header('x-seen-by')).toBe('mine of own, a, first');
});

test('a valve sees the path that the handler will', async () => {
  const response = await ask(gateway, request('GET /app/x/../y?q=1', 'X-b: view'));
  expect(response.json()).toMatchObject({
    method: 'GET',
    scheme: 'http',
    host: 'gateway.test',
    path: '/y',
    query: 'q=1',
    route: 'app',
    clientAddress: '127.0.0.1',
  });
});

test('an answer skips later valves and passes earlier ones', async () => {
  const response = await ask(gateway, request('GET /app', 'X-b: answer'));
  expect([response.status, response.body]).toEqual([202, Buffer.from('é').toString('latin1')]);
  expect([response.header('set-cookie'), response.header('x-seen-by')]).toEqual(['a=1, b=2', 'first']);
  expect(await journalOf(response)).toEqual(entries(202, 'first', 'b'));
});

test("a valve may answer with one of Weir's refusals", async () => {
  const response = await ask(gateway, request('GET /app', 'X-b: refuse'));
  expect([response.status, response.header('retry-after')]).toEqual([429, '7']);
  expect(response.json().reason).toBe('rate_limited');
});

test.each([
  ['no_route', request('GET /nowhere')],
  ['body_too_large', request('PUT /app', 'Content-Length: 2000000')],
])('the refusal %s passes the valves', async (reason, text) => {
  const response = await ask(gateway, text);
  expect([response.json().reason, response.header('x-seen-by')]).toEqual([reason, 'c, b, first']);
  expect(await journalOf(response)).toEqual(entries(reason, 'first', 'b', 'c'));
});

test('a full queue and a client that leaves both reach the valves', async () => {
  const client = await send(gateway, request('GET /holding', 'X-Request-Id: leaver'));
  await holding.waitForArrivals(1);
  const refused = await ask(gateway, request('GET /holding'));
  expect([refused.status, refused.header('x-seen-by')]).toEqual([503, 'c, b, first']);
  client.reset();
  await expect.poll(() => journal('leaver')).toEqual(entries('client_closed', 'first', 'b', 'c'));
});

test('after waits for a before that was running when the client left', async () => {
  const client = await send(gateway, request('GET /app', 'X-Request-Id: early', 'X-b: hold'));
  await expect.poll(() => journal('early')).toHaveLength(2);
  const inProgress = async () => (await fetch(`${gateway.addresses.admin.url}/v1/requests`)).text();
  expect(await inProgress()).toContain('early');
  client.reset();
  await expect.poll(inProgress).not.toContain('early');
  expect(await journal('early')).toHaveLength(2);
  await ask(gateway, request('GET /app', 'X-b: release'));
  expect(await journal('early')).toEqual(entries('client_closed', 'first', 'b'));
});

test.each([10, 500_000])('a body of %i bytes waits for an async valve', async (size) => {
  const body = 'x'.repeat(size);
  expect((await ask(gateway, upload('PUT /app', body, 'X-b: later', 'X-c: later'))).body).toBe(`ok${body}`);
});

test('a valve that does not decide in time gives 504', async () => {
  const response = await ask(gateway, request('GET /app', 'X-c: hang'));
  expect(response.status).toBe(504);
  expect(await journalOf(response)).toEqual(entries('valve_timeout', 'first', 'b', 'c'));
});

test.each([
  'throw',
  'reject',
  'return-false',
  'bad-status',
  'bad-refusal',
  'bad-length',
  'bad-value',
  'bad-name',
  'bad-framing',
  'drop-id',
  'throw-on-response',
  'async-on-response',
  'drop-length',
])('%s is a 500 for that request alone', async (script) => {
  const client = await send(gateway, request('GET /app', `X-c: ${script}`) + request('GET /app'));
  const [failed, next] = await client.readMessages(2);
  expect([failed.status, failed.header('x-seen-by'), next.body]).toEqual([500, 'b, first', 'ok']);
  expect(failed.body).not.toContain('scripted');
  expect(await journalOf(failed)).toEqual(entries('valve_failed', 'first', 'b', 'c'));
});

test('a failure in after stops no other valve', async () => {
  const response = await ask(gateway, request('GET /app', 'X-c: throw-after', 'X-b: reject-after'));
  expect(await journalOf(response)).toEqual(entries(200, 'first', 'b', 'c'));
});

test.each([
  ['/app', 'ok'],
  ['/fixed', 'fixed'],
])('changes to the response of %s keep the connection in step', async (path, body) => {
  const scripts = [
    ['X-c: teapot'],
    ['X-c: empty'],
    ['X-c: shout', 'X-b: pipe'],
    ['X-c: throw-on-response', 'X-b: shout'],
    [],
  ];
  const client = await send(gateway, scripts.map((lines) => request(`GET ${path}`, ...lines)).join(''));
  expect((await client.readMessages(5)).map((response) => [response.status, response.body])).toEqual([
    [418, body],
    [204, ''],
    [200, body.toUpperCase()],
    [500, expect.stringMatching(/^\{.*VALVE_FAILED.*\}\n$/)],
    [200, body],
  ]);
});

test.each([
  ['throw-in-stream', 'valve_failed'],
  ['stall-in-stream', 'valve_timeout'],
])('%s cuts the response', async (script, failure) => {
  const client = await send(gateway, request('GET /app', `X-c: ${script}`));
  const head = await client.readHead();
  expect([head.header('transfer-encoding'), await client.readToClose()]).toEqual(['chunked', '']);
  expect(await journalOf(head)).toEqual(entries(failure, 'first', 'b', 'c'));
});

test('a reload keeps unchanged valves, and closes a replaced one after its last request', async () => {
  const slow = await startHoldingUpstream();
  const config = (label) =>
    testConfig({
      log: { level: 'silent' },
      upstreams: { slow: { targets: [slow.url] } },
      valves: { first: { module, order: 1 }, second: { module, options: { label } } },
      routes: { all: { upstream: 'slow' } },
    });
  const configFile = tempFile('weir.json', JSON.stringify(config('old')));
  const reloading = await startGateway(config('old'), { configFile });
  cleanUp(() => reloading.stop());
  const address = reloading.addresses.connectors.http;
  const client = await send(address, request());
  await slow.waitForArrivals(1);

  writeFileSync(configFile, JSON.stringify(config('new')));
  await reloading.reload();
  expect(await journal('closed', address)).toEqual([]);
  slow.open();
  expect((await client.readMessage()).header('x-seen-by')).toBe('old of undefined, first');
  await expect.poll(() => journal('closed', address)).toEqual(['old']);
  expect((await ask(address, request())).header('x-seen-by')).toBe('new of undefined, first');
});

test('a module that makes no valve stops the start, by name', async () => {
  const valves = { mine: { module: tempFile('valve.mjs', 'export default () => ({ befor() {} });') } };
  await expect(startTestGateway({ valves })).rejects.toThrow(/valves\.mine.*before, onResponse/);
});
