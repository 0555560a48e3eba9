import { expect, test } from 'vitest';
import { ControlPlane } from '../../../src/control-plane/control-plane.ts';
import { inspectResource, parseConfig } from '../../../src/core/config/parse.ts';
import { cleanUp } from '../../support/cleanup.ts';
import { testConfig } from '../../support/config.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { request } from '../../support/http-text.ts';
import { answers, distinct, startServers } from '../../support/named-upstreams.ts';
import { startUpstream } from '../../support/upstream.ts';

/** Fails the first `times` attempts of each request as `how` says, and then answers with the body that it got. */
const attempts = new Map<string, number[]>();
const flaky = await startUpstream(async (incoming, response) => {
  const [, , how, times] = incoming.url.split(/[/?]/);
  const body = (await incoming.toArray()).join('');
  attempts.set(incoming.url, [...(attempts.get(incoming.url) ?? []), performance.now()]);
  if (attempts.get(incoming.url).length > Number(times)) response.end(body);
  else if (how === 'trickle') response.write('half');
  else if (how === 'later') response.writeHead(503, { 'retry-after': '5' }).end();
  else if (how !== 'hang') response.writeHead(Number(how)).end('failed');
});
const [sick, sound, mortal, checked, spare] = await startServers('xsmcb');
sick.behave = (_, response) => response.writeHead(503).end();
const backup = { url: spare.url, backup: true };
const ROUTES = {
  three: { upstream: 'flaky', retries: { max: 3, statuses: [500, 503] } },
  paused: { upstream: 'flaky', retries: { statuses: 500, backoff: '80ms' } },
  timed: { upstream: 'flaky', attemptTimeout: '100ms' },
  patient: { upstream: 'flaky', attemptTimeout: '300ms', retries: {} },
  ...Object.fromEntries(['pair', 'frugal', 'mortal', 'checked'].map((name) => [name, { upstream: name }])),
};
const gateway = await startTestGateway({
  upstreams: {
    flaky: { targets: flaky.url },
    pair: { targets: [sick.url, sound.url], retries: { statuses: 503 }, ejection: { failures: -1 } },
    frugal: { targets: sick.url, retries: { statuses: 503, max: 10, budget: 0 } },
    mortal: { targets: [mortal.url, backup] },
    checked: {
      targets: [checked.url, backup],
      healthCheck: { path: '/health', interval: '50ms', healthyAfter: 1, unhealthyAfter: 1 },
    },
  },
  routes: Object.fromEntries(
    Object.entries(ROUTES).map(([name, keys]) => [name, { path: `/${name}`, ...keys }]),
  ),
});
const many = async (path: string, count: number) =>
  distinct(await answers(gateway, count, request(`GET ${path}`)));

test.each([
  ['GET', '/three/500/3', 200, 4],
  ['GET', '/three/500/4', 500, 4],
  ['GET', '/three/502/1', 502, 1],
  ['GET', '/three/later/1', 503, 1],
  ['POST', '/three/500/1', 500, 1],
  ['GET', '/timed/hang/1', 504, 1],
  ['GET', '/patient/hang/1', 200, 2],
  ['POST', '/patient/hang/1?post', 504, 1],
])('%s %s gets %i after %i attempts', async (method, path, status, count) => {
  expect((await fetch(gateway.url + path, { method })).status).toBe(status);
  expect(attempts.get(path)).toHaveLength(count);
});

test('a PUT is sent again whole, unless it was too large to keep', async () => {
  const put = (body: string) => fetch(`${gateway.url}/three/500/1?${body.length}`, { method: 'PUT', body });
  expect(await (await put('x'.repeat(60_000))).text()).toBe('x'.repeat(60_000));
  expect((await put('x'.repeat(600_000))).status).toBe(500);
});

test('a retry waits for its backoff', async () => {
  expect((await fetch(`${gateway.url}/paused/500/1`)).status).toBe(200);
  const [first, second] = attempts.get('/paused/500/1');
  expect(second - first).toBeGreaterThan(75);
});

test('attemptTimeout cuts a response that has begun', async () => {
  await expect((await fetch(`${gateway.url}/patient/trickle/1`)).text()).rejects.toThrow();
  expect(attempts.get('/patient/trickle/1')).toHaveLength(1);
});

test('a status is retried on another endpoint, within the budget', async () => {
  expect(await many('/pair', 20)).toBe('s');
  expect(await many('/frugal', 15)).toBe('503');
  expect(gateway.status().upstreams.frugal).toMatchObject({ retries: 100, inFlight: 0 });
});

test('a backup gets nothing until the others fail, and then loses no request', async () => {
  expect(await many('/mortal', 10)).toBe('m');
  mortal.kill();
  expect(await many('/mortal', 10)).toBe('b');
  await expect.poll(() => gateway.status().upstreams.mortal.targets[0].ejected).toBe(true);
});

test('a backup stands in for an unhealthy target until that is back', async () => {
  checked.health = 503;
  await expect.poll(() => many('/checked', 4)).toBe('b');
  checked.health = 200;
  await expect.poll(() => many('/checked', 4)).toBe('c');
});

test('an upstream without targets, which only a cluster can declare, answers 503', async () => {
  const config = parseConfig(testConfig({ log: { level: 'silent' } }));
  const resource = (path: string[], input: object) => inspectResource(path, input).value;
  config.upstreams.app = resource(['upstreams', 'app'], { targets: [], tls: {}, affinity: { cookie: 's' } });
  config.routes.all = resource(['routes', 'all'], { upstream: 'app' });
  const control = new ControlPlane(config, undefined, undefined);
  cleanUp(() => control.lifecycle.stop({ skipDelay: true }));
  await control.startSources();
  await control.openConnectors();
  const response = await fetch(control.addresses.http.url);
  expect(await response.json()).toMatchObject({ status: 503, reason: 'no_endpoints' });
});
