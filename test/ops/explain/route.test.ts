// `weir route` and `POST /v1/route` tell the truth, and no secret.

import { expect, test } from 'vitest';
import { adminOf, configText } from '../../support/admin.ts';
import { startAjpServer } from '../../support/ajp.ts';
import { run } from '../../support/cli.ts';
import { request } from '../../support/http-text.ts';
import { shareRig } from '../../support/proxy.ts';
import { tempFile } from '../../support/temp-dir.ts';
import { ask } from '../../support/wire.ts';

const ajp = await startAjpServer();
const large = { headers: { request: { set: { 'X-Api-Key': 'k'.repeat(4000) } } } };
const { gateway, roundTrip } = await shareRig({
  connector: { trustedProxies: ['127.0.0.1'] },
  upstreams: { tomcat: { targets: [ajp.url], ajp: { secret: 'hunter2' }, affinity: { jvmRoute: true } } },
  routes: {
    tomcat: { path: '/tomcat', upstream: 'tomcat', maxBodySize: 10, valves: { large } },
    login: {
      path: '/login',
      upstream: 'app',
      valves: { login: { forwardAuth: { upstream: 'app', copyHeaders: ['X-User'] } } },
    },
    api: {
      path: '/api/v1',
      headers: { 'X-Canary': 'yes' },
      rewrite: { path: '/v1', host: 'api.internal' },
      forwardPrefix: true,
      upstream: 'app',
      valves: {
        second: { headers: { request: { add: { 'X-Real-IP': { from: 'clientAddress' } } } } },
        first: { order: 1, headers: { request: { remove: ['X-Real-IP'] } } },
      },
    },
    writes: { path: '/api', methods: ['PUT'], upstream: 'app' },
    released: {
      path: '/released',
      split: { app: 3, off: 1 },
      sides: { off: { status: 503 } },
      mirror: { upstream: 'app', percent: 5 },
      fallback: { upstream: 'app' },
    },
  },
});
const admin = adminOf(gateway);
const explain = (question: unknown) => admin.call('POST', '/v1/route', JSON.stringify(question));

test('what it says the upstream would get is what the upstream gets', async () => {
  const headers = [
    'X-Canary: yes',
    'X-Real-IP: forged',
    'X-Forwarded-For: 198.51.100.7',
    'X-Request-Id: 1',
    'Keep-Alive: a',
  ];
  const target = '/api/x/../v1/a%20b?c';
  const { body } = await explain({ url: `http://gateway.test${target}`, headers, client: '127.0.0.1' });
  const { seen } = await roundTrip(request(`GET ${target}`, ...headers));
  const [{ request: told }] = body.destinations;
  expect(`${told.method} ${told.target} HTTP/1.1`).toBe(seen.startLine);
  expect(told.headers).toEqual(seen.fields);
  expect(told.headers).toContainEqual(['X-Real-IP', '198.51.100.7']);
  expect(body.valves.map(({ name }) => name)).toEqual(['first', 'second']);
  expect(body.others).toEqual([
    { name: 'writes', why: 'takes only PUT' },
    { name: 'all', why: 'matches too, but api has a longer prefix' },
  ]);
});

test('a refusal has the status and reason that the client would get', async () => {
  const real = await (await fetch(`${gateway.url}/a/..;/b`)).json();
  expect(real).toMatchObject((await explain({ url: '/a/..;/b' })).body.refusal);
});

test.each([
  [413, ['Content-Length: 11']],
  [431, [`A: ${'a'.repeat(4200)}`]],
  [501, ['Connection: Upgrade', 'Upgrade: websocket']],
])('it foresees the %i of a route to Tomcat', async (status, headers) => {
  const { body } = await explain({ url: '/tomcat', headers });
  expect((body.refusal ?? body.destinations[0]).status).toBe(status);
  expect((await ask(gateway, request('GET /tomcat', ...headers))).status).toBe(status);
});

test('it says what AJP carries besides the headers, and how sessions are kept', async () => {
  const headers = ['X-Forwarded-For: 198.51.100.7', 'X-Forwarded-Proto: https'];
  const { body } = await explain({ url: '/tomcat', headers, client: '127.0.0.1' });
  expect(body.destinations[0].notes).toEqual([
    "AJP carries the client's address 198.51.100.7, the scheme https and the secret.",
    'A client keeps its endpoint by jvmRoute.',
  ]);
});

test("a client's own identity header is not shown as passing", async () => {
  const { body } = await explain({ url: '/login', headers: ['X_User: forged'] });
  expect(body.destinations[0].request.headers.filter(([name]) => /user/i.test(name))).toEqual([
    ['X-User', '[from the forwardAuth service]'],
  ]);
});

test.each([
  [{ url: 'ftp://a/' }, 'http://'],
  [{ url: '/', connector: 'htp' }, 'did you mean "http"'],
  [{ url: '/', headers: ['A: 1\r\nB: 2'] }, 'one line'],
  [{ url: '/', headers: ['A'] }, 'Name: value'],
  [{ url: '/', method: 'G T' }, 'before routing'],
  [{ url: '/', client: 'me' }, 'IP address'],
  [undefined, 'not JSON'],
])('the question %j gets 400', async (question, detail) => {
  expect((await explain(question)).body).toMatchObject({
    status: 400,
    detail: expect.stringContaining(detail),
  });
});

test('the command shows a running gateway with its tunings', async () => {
  await admin.patch({ routes: { released: { split: { app: 9 }, timeout: '2s' } } });
  const { code, stdout } = await run(['route', '/released', '--admin', gateway.addresses.admin.url]);
  expect(code).toBe(0);
  for (const text of [
    'timeout 2s',
    '90% on the side app',
    '10% on the side off: 503',
    'a copy of 5%',
    'after 502, 503, 504',
  ])
    expect(stdout).toContain(text);
});

test("it shows no secret of the file's, the environment's or the request's", async () => {
  const variable = `\${SECRET}`;
  const set = {
    'X-Api-Key': 'hunter2',
    'X-Plain': variable,
    'X-Copy': { from: 'header', name: 'Authorization' },
    'X-Session': { from: 'cookie', name: 'id' },
    'X-Where': { from: 'path' },
    'X-Prefixed': { from: 'method', prefix: variable },
  };
  const text = configText({
    upstreams: { app: { targets: ['app:80'] } },
    valves: { keys: { headers: { request: { set } } } },
    routes: {
      hook: {
        headers: { 'X-Gate-Token': 'hunter2' },
        rewrite: { fullPath: `/hooks/${variable}` },
        upstream: 'app',
      },
      other: { query: { gate: 'hunter2' }, upstream: 'app' },
    },
  });
  const headers = ['X-Gate-Token: hunter2', 'Authorization: hunter2', 'Cookie: id=hunter2'].flatMap(
    (line) => ['-H', line],
  );
  const { stdout } = await run(['route', '/', '--config', tempFile('weir.json', text), ...headers], {
    SECRET: 'hunter2',
  });
  for (const name of Object.keys(set)) expect(stdout).toContain(`> ${name}: [hidden]`);
  expect(stdout).not.toContain('hunter2');
});
