// Three Weir processes that share one ConfigMap.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, test } from 'vitest';
import { adminOf, threads } from '../../../support/admin.ts';
import { NAME, startApiServer } from '../../../support/api-server.ts';
import { spawnGatewayWith, WeirProcess } from '../../../support/cli.ts';
import { NO_CLUSTER, podEnvironment } from '../../../support/credentials.ts';
import { startTestGateway } from '../../../support/gateway.ts';
import { readMetric } from '../../../support/metrics.ts';
import { until } from '../../../support/until.ts';

const CONFIGURED = 200;
const api = await startApiServer();
const pod = podEnvironment(api);

async function startReplica(env: NodeJS.ProcessEnv = pod) {
  const weir = await spawnGatewayWith(env, threads(CONFIGURED), {
    admin: { configMap: NAME },
    routes: { ping: { path: '/', respond: { body: 'pong' } } },
  });
  return Object.assign(weir, adminOf(weir));
}

const [a, b, c] = [await startReplica(), await startReplica(), await startReplica()];
type Replica = typeof a;
const each = <T>(read: (replica: Replica) => Promise<T>) => Promise.all([a, b, c].map(read));
const threadsOf = async (replica: Replica) => (await replica.get('/v1/status')).executor.maxThreads;
const errorOf = async (replica: Replica) => (await replica.get('/v1/status')).overrides.error;
const everyLimit = () => each(threadsOf);
const thrice = <T>(value: T) => [value, value, value];
const allWatching = () =>
  until(
    () => api.watches.size === 3,
    () => 'three watches',
  );

beforeEach(async () => {
  Object.assign(api, { state: 'up', holdsEvents: false });
  api.put({ metadata: { name: NAME } });
  await each((replica) => replica.call('DELETE', '/v1/limits?scope=local'));
  await expect.poll(() => each(errorOf)).toEqual(thrice(undefined));
  await expect.poll(everyLimit).toEqual(thrice(CONFIGURED));
  await allWatching();
});

test('simultaneous patches on different replicas are all kept', async () => {
  const answers = await Promise.all([
    a.patch(threads(1)),
    b.patch({ executor: { maxQueueSize: 2 } }),
    c.patch({ executor: { queueTimeout: 3 } }),
  ]);
  expect(answers.map(({ status }) => status)).toEqual(thrice(200));
  const merged = { version: 3, overrides: { executor: { maxThreads: 1, maxQueueSize: 2, queueTimeout: 3 } } };
  await expect.poll(() => each((replica) => replica.get('/v1/limits'))).toMatchObject(thrice(merged));
});

test('If-Match holds across replicas, even ones that lag or have local overrides', async () => {
  api.holdsEvents = true;
  await a.patch({ executor: { maxQueueSize: 1 } }, '?scope=local');
  const ifMatch = { 'if-match': (await a.patch(threads(5))).headers.get('etag')! };
  expect((await b.patch(threads(6), '', ifMatch)).status).toBe(200);
  expect((await c.patch(threads(7), '', ifMatch)).status).toBe(412);
  expect((await a.patch(threads(8), '', ifMatch)).status).toBe(412);
});

test('replicas agree on the tag, and it does not outlive a ConfigMap that is made anew', async () => {
  const earlier = (await a.patch(threads(5), '?ttl=1h')).headers.get('etag')!;
  const tags = () =>
    each(async (replica) =>
      (await replica.call('GET', '/v1/limits')).headers.get('etag')!.split('-')[0].replace(/"$/, ''),
    );
  await expect.poll(async () => new Set(await tags()).size).toBe(1);
  api.put({ metadata: { name: NAME } });
  expect((await b.patch(threads(6))).body.version).toBe(1);
  expect((await c.patch(threads(7), '', { 'if-match': earlier })).status).toBe(412);
});

test("a tag of local overrides does not hold on another process's", async () => {
  const [first, second] = await Promise.all([startReplica(), startReplica()]);
  const earlier = { 'if-match': (await first.patch(threads(5), '?scope=local')).headers.get('etag')! };
  await second.patch(threads(6), '?scope=local');
  expect((await second.patch(threads(7), '?scope=local', earlier)).status).toBe(412);
  for (const replica of [first, second]) replica.signal('SIGTERM');
  await Promise.all([first.exited, second.exited]);
});

test('If-Match also guards local changes', async () => {
  const ifMatch = { 'if-match': (await a.call('GET', '/v1/limits')).headers.get('etag')! };
  expect((await a.patch(threads(5), '?scope=local', ifMatch)).status).toBe(200);
  expect((await a.patch(threads(6), '?scope=local', ifMatch)).status).toBe(412);
});

test("a local override lies over the fleet's, and is shown as such", async () => {
  expect((await b.patch(threads(3), '?scope=local')).body.scope).toBe('local');
  expect((await b.get('/v1/audit')).entries[0]).toMatchObject({ action: 'tune', scope: 'local' });
  await b.patch(threads(9));
  await expect.poll(everyLimit).toEqual([9, 3, 9]);
  expect(await b.get('/v1/limits')).toMatchObject({
    scope: 'fleet',
    overrides: threads(9),
    local: { overrides: threads(3) },
  });
  expect((await b.get('/v1/status')).overrides).toMatchObject({
    scope: 'fleet',
    local: ['executor.maxThreads'],
  });
  expect(await readMetric(b, 'weir_config_local_overrides')).toBe(1);
  await b.patch(threads(null), '?scope=local');
  expect(await threadsOf(b)).toBe(9);
});

test('temporary overrides of both scopes end without the API server', async () => {
  await a.patch(threads(4), '?ttl=2s');
  await b.patch(threads(5), '?ttl=2s&scope=local');
  await expect.poll(everyLimit).toEqual([4, 5, 4]);
  api.state = 'down';
  await expect.poll(everyLimit).toEqual(thrice(CONFIGURED));
});

test('dropped watches and a rotated token lose nothing', async () => {
  api.token = 'second-token';
  writeFileSync(join(pod.KUBERNETES_SERVICE_ACCOUNT_DIR, 'token'), api.token);
  api.dropWatches();
  expect((await a.patch(threads(11))).status).toBe(200);
  await expect.poll(everyLimit).toEqual(thrice(11));
});

test.for([
  ['damaged', '{"version": 1, "revis', 'damaged or from a newer Weir'],
  ['newer', '{"version": 2, "revision": 1, "overrides": {}}', 'damaged or from a newer Weir'],
  ['deleted', undefined, 'does not exist'],
] as const)('a %s ConfigMap is left as it is, and the last overrides stay', async ([, text, problem]) => {
  await a.patch(threads(12));
  await expect.poll(everyLimit).toEqual(thrice(12));
  if (text) api.put({ metadata: { name: NAME }, data: { 'overrides.json': text } });
  else api.delete();
  await expect.poll(() => each(errorOf)).toEqual(thrice(expect.stringContaining(problem)));
  for (const answer of [await b.patch(threads(13)), await b.reset()]) {
    expect(answer).toMatchObject({ status: 503, body: { detail: expect.stringContaining(problem) } });
  }
  expect(api.get()?.data?.['overrides.json']).toBe(text);
  expect(await everyLimit()).toEqual(thrice(12));
});

test.for(['down', 'silent'] as const)(
  'with the API server %s, Weir starts, serves and says so',
  async (state) => {
    await a.patch(threads(14));
    api.state = state;
    const newcomer = await startReplica();
    expect(await (await fetch(newcomer.url)).text()).toBe('pong');
    expect(await errorOf(newcomer)).toContain('API server');
    expect(await readMetric(newcomer, 'weir_config_store_healthy')).toBe(0);

    const refused = a.patch(threads(15));
    const local = a.patch({ executor: { maxQueueSize: 1 } }, '?scope=local');
    expect((await (state === 'silent' ? Promise.race([refused, local]) : local)).status).toBe(200);
    expect(await refused).toMatchObject({
      status: 503,
      body: { detail: expect.stringContaining('scope=local') },
    });
    expect(await threadsOf(a)).toBe(14);

    api.state = 'up';
    await expect.poll(() => threadsOf(newcomer)).toBe(14);
    await expect.poll(() => readMetric(newcomer, 'weir_config_store_healthy')).toBe(1);
  },
);

test('without credentials Weir starts and says so', async () => {
  expect(await errorOf(await startReplica(NO_CLUSTER))).toContain('no cluster credentials');
});

test('the command line says whom a change reaches', async () => {
  async function weir(...args: string[]) {
    const command = new WeirProcess([...args, '--admin', a.addresses.admin.url]);
    expect(await command.exited).toBe(0);
    return command.stdout;
  }
  expect(await weir('tune', '--local', 'executor.maxThreads=3')).toContain('this replica only');
  expect(await weir('tune', 'executor.maxThreads=4')).toMatch(/every replica.*\n.*keeps its local/);
  expect(await weir('status')).toMatch(/LOCAL OVERRIDE.*\nexecutor.maxThreads +3/);
});

test('outside a fleet every change is local', async () => {
  const admin = adminOf(await startTestGateway());
  expect((await admin.patch(threads(2), '?scope=local')).body).toMatchObject({
    scope: 'local',
    overrides: threads(2),
  });
  expect((await admin.patch(threads(3), '?scope=fleet')).status).toBe(409);
  expect((await admin.patch(threads(3), '?scope=pod')).status).toBe(400);
});
