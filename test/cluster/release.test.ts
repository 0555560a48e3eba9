// What Helm does to a release in the harder cases. manual.test.ts has the ordinary ones.

import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { tempDir } from '../support/temp-dir.ts';
import { checkOutRelease, RELEASE } from './support/images.ts';
import { kubernetesCommands, readerOf } from './support/manual.ts';
import { createNamespace, type Namespace } from './support/namespace.ts';
import { isHelm3, maxThreadsOf, objectsOf, tokenOf } from './support/release.ts';

const answering = (body: string, routes = {}) => ({
  replicas: 1,
  config: { shutdown: { delay: 0 }, routes: { all: { respond: { body } }, ...routes } },
});
const CLASHING = answering('never', { other: { respond: { body: 'never' } } });
const CLASH = /routes\.other.*"?all/;

function tune({ kubectl }: Namespace, maxThreads: number) {
  const args = [`executor.maxThreads=${maxThreads}`, '--token-file', '/etc/weir-admin/token'];
  return kubectl('exec', 'deploy/weir', '--', 'weir', 'tune', ...args);
}

/** Poll it, since a Service learns of a ready pod a little after Helm does. */
function bodyAt({ kubectl }: Namespace, url: string, from = 'weir') {
  const script = 'fetch(process.argv[1]).then((response) => response.text()).then(console.log)';
  return kubectl('exec', `deploy/${from}`, '--', 'node', '-e', script, url);
}

test("a configuration that Weir refuses fails with Weir's message, and changes nothing", async () => {
  const namespace = await createNamespace();
  await expect(namespace.deployWeir(CLASHING)).rejects.toThrow(CLASH);
  expect(await objectsOf(namespace)).toEqual([]);

  await namespace.deployWeir(answering('first'));
  const state = async () => [
    await objectsOf(namespace),
    await namespace.get('configmap/weir', 'secret/weir-admin'),
    (await namespace.get('deployment/weir')).spec,
  ];
  const before = await state();
  await expect(namespace.deployWeir({ ...CLASHING, replicas: 2 })).rejects.toThrow(CLASH);
  // Only a start shows this one.
  const missing = answering('never', { code: { path: '/code', module: '/opt/missing.js' } });
  await expect(namespace.deployWeir(missing)).rejects.toThrow(/routes\.code.*missing\.js/);
  await expect(namespace.helm('rollback', 'weir', '3')).rejects.toThrow(CLASH);
  expect(await state()).toEqual(before);

  await namespace.helm('rollback', 'weir', '2', '--wait');
  await expect.poll(() => bodyAt(namespace, 'http://weir:8080')).toBe('first');
});

test('two releases in one namespace share nothing', async () => {
  const namespace = await createNamespace();
  await Promise.all([
    namespace.deployWeir(answering('one')),
    namespace.deployWeir(answering('two'), { release: 'weir-two' }),
  ]);
  await tune(namespace, 77);
  await expect.poll(() => bodyAt(namespace, 'http://weir:8080')).toBe('one');
  await expect.poll(() => bodyAt(namespace, 'http://weir-two:8080')).toBe('two');
  expect(await maxThreadsOf(namespace, 'weir-two')).toEqual([200]);
  expect(await tokenOf(namespace)).not.toBe(await tokenOf(namespace, 'weir-two'));

  const second = await objectsOf(namespace, 'weir-two');
  await namespace.helm('uninstall', 'weir', '--wait');
  expect(await objectsOf(namespace, 'weir-two')).toEqual(second);
  // Whichever family the cluster has, loopback has both.
  for (const host of ['weir-two', '127.0.0.1', '[::1]']) {
    await expect.poll(() => bodyAt(namespace, `http://${host}:8080`, 'weir-two')).toBe('two');
  }
});

test(`an upgrade from ${RELEASE} keeps the token and the tunings, and can be rolled back`, async () => {
  const namespace = await createNamespace();
  const chart = join(checkOutRelease(tempDir()), 'charts/weir');
  const values = answering('hello');
  // That chart's own default serves only IPv4.
  const old = { ...values, image: { tag: RELEASE }, config: { ...values.config, admin: { host: '::' } } };
  await namespace.deployWeir(old, { chart });
  await tune(namespace, 77);
  const token = await tokenOf(namespace);
  const state = async () => [
    (await namespace.pods()).map(({ spec }) => spec.containers[0].image),
    await tokenOf(namespace),
    await maxThreadsOf(namespace),
  ];

  await namespace.deployWeir(values);
  await expect.poll(state).toEqual([['weir:0.1.0'], token, [77]]);
  await namespace.helm('rollback', 'weir', '--wait');
  await expect.poll(state).toEqual([[`weir:${RELEASE}`], token, [77]]);

  const [annotate, upgrade] = kubernetesCommands()['In a release that an earlier chart installed'];
  const follow = readerOf(namespace);
  await expect(follow([upgrade])).rejects.toThrow('Helm would delete the Secret weir-admin');
  await follow([annotate, upgrade]);
  expect(await tokenOf(namespace)).toBe(token);
  expect(await namespace.helm('get', 'manifest', 'weir')).not.toContain(btoa(token));
});

// The number of pods is what matters here, so they are kept from running.
const IDLE = { upstream: 'http://app:3000', nodeSelector: { no: 'node' }, configCheck: { enabled: false } };

describe.each(isHelm3 ? ['client'] : ['server', 'client'])('with %s-side apply', (side) => {
  test('switching an autoscaler on keeps the count, and so do later upgrades', async () => {
    const namespace = await createNamespace();
    const flags = isHelm3 ? ['--wait=false'] : ['--wait=hookOnly', `--server-side=${side === 'server'}`];
    const upgrade = (autoscaling: object, ...more: string[]) =>
      namespace.deployWeir({ ...IDLE, replicas: 8, autoscaling }, { flags: [...flags, ...more] });
    const hpa = (maxReplicas: number) => ({ hpa: { enabled: true }, maxReplicas });
    const count = async () => (await namespace.get('deployment/weir')).spec.replicas;

    await upgrade({});
    for (const maxReplicas of [10, 9]) {
      await upgrade(hpa(maxReplicas));
      expect(await count()).toBe(8);
    }
    // Without metrics, this is how to have the real controller scale.
    await upgrade(hpa(5));
    await expect.poll(count).toBe(5);
    for (const maxReplicas of [10, 9]) {
      await upgrade(hpa(maxReplicas));
      expect(await count()).toBe(5);
    }

    const keda = { keda: { enabled: true, prometheusUrl: 'http://prometheus:9090' } };
    const [, remedy] = /Run `(kubectl .*?)`/.exec(await upgrade(keda).catch(String)) ?? [];
    expect(remedy).toBe(`kubectl -n ${namespace.name} delete hpa weir`);
    await namespace.run(...remedy.split(' '));
    // The chart now lets it through, to a cluster that has no KEDA.
    await expect(upgrade(keda)).rejects.toThrow('no matches for kind "ScaledObject"');
    expect(await count()).toBe(5);

    // The manual's way to switch it off.
    if (side === 'server') await expect(upgrade({})).rejects.toThrow(/conflict.*\.spec\.replicas/);
    await upgrade({}, ...(side === 'server' ? ['--force-conflicts'] : []));
    expect(await count()).toBe(8);
  });
});

test("a Secret of the user's is neither taken over nor removed", async () => {
  const namespace = await createNamespace();
  const flags = [isHelm3 ? '--wait=false' : '--wait=hookOnly'];
  await namespace.kubectl('create', 'secret', 'generic', 'weir-admin', '--from-literal=token=mine');
  await expect(namespace.deployWeir(IDLE, { flags })).rejects.toThrow('name it in adminToken.existingSecret');
  await namespace.deployWeir({ ...IDLE, adminToken: { existingSecret: 'weir-admin' } }, { flags });
  await namespace.helm('uninstall', 'weir');
  expect(await tokenOf(namespace)).toBe('mine');
});
