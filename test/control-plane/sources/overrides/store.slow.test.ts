import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { pino } from 'pino';
import { expect, test } from 'vitest';
import { ConfigMapStore } from '../../../../src/control-plane/sources/overrides/config-map-store.ts';
import { parseConfig } from '../../../../src/core/config/parse.ts';
import { loopbackCertificate, NAME, startApiServer } from '../../../support/api-server.ts';
import { cleanUp } from '../../../support/cleanup.ts';
import { kubeconfig, NO_CLUSTER, podEnvironment } from '../../../support/credentials.ts';
import { listen } from '../../../support/listen.ts';
import { tempFile } from '../../../support/temp-dir.ts';

const FIXTURE = readFileSync(new URL('fixtures/overrides-v1.json', import.meta.url), 'utf8');
const { version: _, ...STORED } = JSON.parse(FIXTURE);
const holding = (text: string) => ({ metadata: { name: NAME }, data: { 'overrides.json': text } });

async function open(env: NodeJS.ProcessEnv) {
  const store = new ConfigMapStore(NAME, pino({ level: 'silent' }), env);
  await store.load();
  cleanUp(store.watch(() => {}));
  return store;
}

test('version 1 of the format is read, here by way of KUBECONFIG', async () => {
  const api = await startApiServer();
  api.put(holding(FIXTURE));
  const store = await open({ KUBECONFIG: kubeconfig(api) });
  await expect.poll(() => store.load()).toEqual(STORED);
  await expect.poll(() => api.watches.size).toBe(1);
});

test('version 1 is written, and the rest of the ConfigMap is left alone', async () => {
  const api = await startApiServer();
  const metadata = { name: NAME, labels: { team: 'a' }, annotations: { note: 'b' } };
  api.put({ metadata, data: { other: 'kept' } });
  const store = await open(podEnvironment(api));
  expect(await store.save(STORED, await store.refresh())).toBe(true);
  expect(api.get()).toMatchObject({ metadata, data: { other: 'kept', 'overrides.json': FIXTURE } });
});

test('a write that another has overtaken changes nothing', async () => {
  const api = await startApiServer();
  const store = await open(podEnvironment(api));
  api.before = (verb) => verb === 'update' && api.put(holding(FIXTURE));
  expect(await store.save({ revision: 1, overrides: {} }, await store.refresh())).toBe(false);
  expect(api.refusals).toEqual([409]);
  expect(api.get()?.data).toEqual(holding(FIXTURE).data);
});

test('a write whose answer is lost is not reported as undone', async () => {
  const api = await startApiServer();
  const store = await open(podEnvironment(api));
  api.before = (verb, response) => verb === 'update' && response.destroy();
  await expect(store.save(STORED, await store.refresh())).rejects.toThrow('may have been stored');
  await expect.poll(() => store.load()).toEqual(STORED);
});

test('after 410 Gone it reads again and misses nothing', async () => {
  const api = await startApiServer();
  api.before = (verb) => {
    if (verb !== 'watch' || api.refusals.length > 0) return;
    api.put(holding(FIXTURE));
    api.compact();
  };
  const store = await open(podEnvironment(api));
  await expect.poll(() => store.load()).toEqual(STORED);
  await expect.poll(() => api.watches.size).toBe(1);
  expect([api.refusals, store.error]).toEqual([[410], undefined]);
});

test('a watch that falls silent is noticed and replaced', async () => {
  const api = await startApiServer();
  const store = await open(podEnvironment(api));
  await expect.poll(() => api.watches.size).toBe(1);
  api.state = 'silent';
  api.put(holding(FIXTURE));
  await expect.poll(() => store.error, { timeout: 25_000 }).toContain('did not answer in time');
  api.state = 'up';
  await expect.poll(async () => [await store.load(), store.error]).toEqual([STORED, undefined]);
}, 40_000);

test.for(['list', 'update', 'watch'])(
  'after a 429 to a %s it waits as long as it is told to',
  async (verb) => {
    const api = await startApiServer();
    api.overload = { verb, seconds: 1 };
    const store = await open(podEnvironment(api));
    expect(await store.save(STORED, await store.refresh())).toBe(true);
    await expect.poll(() => api.watches.size).toBe(1);
    expect([api.refusals, store.error]).toEqual([[429], undefined]);
  },
);

test('a longer wait than a call may take fails it, and no other call is made meanwhile', async () => {
  const api = await startApiServer();
  const store = await open(podEnvironment(api));
  const current = await store.refresh();
  api.overload = { verb: 'update', seconds: 30 };
  await expect(store.save(STORED, current)).rejects.toThrow(/nothing was changed.*429.*overloaded/);
  await expect(store.refresh()).rejects.toThrow('asked Weir to wait');
  expect(api.refusals).toEqual([429]);
});

test('a role that lacks a verb is named', async () => {
  const api = await startApiServer();
  api.verbs = ['list'];
  const store = await open(podEnvironment(api));
  await expect.poll(() => store.error).toMatch(/cannot watch .* 403/);
  await expect(store.save(STORED, await store.refresh())).rejects.toThrow(
    /nothing was changed.*cannot update/,
  );
  api.verbs.push('watch');
  await expect.poll(() => store.error).toBeUndefined();
});

test('a server that the CA does not vouch for gets no request', async () => {
  const api = await startApiServer();
  const store = await open(podEnvironment({ ...api, token: 'x', ca: (await loopbackCertificate()).cert }));
  expect(store.error).toMatch(/certificate/);
  expect(api.refusals).toEqual([]);
});

test('a server that never finishes the handshake is given up on', async () => {
  const { host, port } = await listen(createServer());
  const store = await open(
    podEnvironment({ host, port, token: 'x', ca: (await loopbackCertificate()).cert }),
  );
  expect(store.error).toContain('did not answer in time');
});

test('without credentials no address is guessed', async () => {
  const store = await open(NO_CLUSTER);
  expect(store.error).toContain('there are no cluster credentials');
  await expect(store.refresh()).rejects.toMatchObject({ statusCode: 503 });
});

test.for([
  ['users: [{token: hunter2', 'it is not a kubeconfig'],
  ['kind: Config', 'has no current cluster'],
])('the kubeconfig "%s" is refused without being quoted', async ([text, problem]) => {
  const store = await open({ KUBECONFIG: tempFile('kubeconfig', text) });
  await expect.poll(() => store.error).toContain(problem);
  expect(store.error).not.toContain('hunter2');
});

test('the configuration takes one store, with a name that Kubernetes allows', () => {
  expect(() => parseConfig({ admin: { configMap: NAME, stateFile: 'state.json' } })).toThrow('one place');
  expect(() => parseConfig({ admin: { configMap: 'Weir/x' } })).toThrow('the name of a ConfigMap');
});
