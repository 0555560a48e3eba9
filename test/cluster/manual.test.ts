// The Kubernetes commands of the README, the manual and the chart's notes, as written and with the chart's defaults.

import { expect, test } from 'vitest';
import { cleanUp } from '../support/cleanup.ts';
import { commandsIn, kubernetesCommands, PAGES, read, readerOf } from './support/manual.ts';
import { createNamespace } from './support/namespace.ts';
import { isHelm3, maxThreadsOf, objectsOf, tokenOf } from './support/release.ts';
import { deployApp, fetchInside } from './support/workloads.ts';

/** The first two are run by autoscaling.test.ts. The third needs KEDA. */
const NEEDS_ADD_ON = /describe hpa|custom\.metrics\.k8s\.io|upstream-scaled-object\.yaml/;
const APP_POD = /^app-/;
const WALK = 'docs/getting-started.md';
const RUN_ELSEWHERE = ['docs/kubernetes.md', WALK, 'docs/gateway-api.md'];

const namespace = await createNamespace();
const { kubectl, helm } = namespace;
const follow = readerOf(namespace);
const sections = kubernetesCommands();
await deployApp(namespace);

/** A Service takes a moment to follow a change. */
const expectAppAt = (url: string) =>
  expect.poll(async () => (await fetchInside(namespace, url)).body).toMatch(APP_POD);

test('each section with commands has its test', () => {
  expect(Object.keys(sections).filter((heading) => sections[heading].length > 0)).toEqual([
    'Kubernetes',
    'Change the configuration',
    'See and change the limits',
    'Rotate the admin token',
    'In a release that an earlier chart installed', // in release.test.ts
    'Uninstall',
    'Without Helm',
  ]);
});

test('install, test and reach the service', async () => {
  const [, tested, page] = await follow(sections.Kubernetes);
  expect(tested).toContain('http://weir:8080/ 200');
  expect(page).toMatch(APP_POD);
});

test("the chart's notes", async () => {
  const notes = await helm('get', 'notes', 'weir');
  const [tested, page, status, tuned] = await follow(commandsIn(notes));
  expect(tested).toContain('Succeeded');
  expect(page).toMatch(APP_POD);
  expect(status).toContain('running');
  expect(tuned).toContain('every replica');
  await expectAppAt(/http:\S+\.svc:\d+/.exec(notes)![0]);
});

test('an upgrade and a rollback keep a tuning and a rotated token', async () => {
  const [upgrade, rollBack] = sections['Change the configuration'];
  const first = await tokenOf(namespace);
  await follow([...sections['See and change the limits'], upgrade]);
  await expectAppAt('http://weir/');
  expect(await tokenOf(namespace)).toBe(first);

  await follow(sections['Rotate the admin token']);
  const rotated = await tokenOf(namespace);
  await follow([rollBack]);
  await expectAppAt('http://weir:8080/');
  expect(rotated).toMatch(/^[0-9a-f]{40}$/);
  expect(await tokenOf(namespace)).toBe(rotated);
  expect(await maxThreadsOf(namespace)).toEqual([400, 400]);
  const status = ['env', `WEIR_ADMIN_TOKEN=${rotated}`, 'weir', 'status'];
  await expect.poll(() => kubectl('exec', 'deploy/weir', '--', ...status)).toContain('running');
});

test('the commands of the other pages', async () => {
  // The runbook reads the log of a container that has ended.
  const [{ metadata }] = await namespace.pods();
  await kubectl('exec', metadata.name, '--', 'sh', '-c', 'kill -INT 1');
  await expect
    .poll(async () => (await namespace.get('pod', metadata.name)).status.containerStatuses[0])
    .toMatchObject({ restartCount: 1, ready: true });

  const commands = PAGES.filter((page) => !RUN_ELSEWHERE.includes(page))
    .flatMap((page) => commandsIn(read(page)))
    .filter((command) => !NEEDS_ADD_ON.test(command) && !sections.Kubernetes.includes(command));
  expect(await follow(commands)).toContain(await tokenOf(namespace));
});

test('after a test, uninstall leaves nothing', async () => {
  expect(await objectsOf(namespace)).toContain('secret/weir-admin');
  await follow(sections.Uninstall);
  await expect
    .poll(() => objectsOf(namespace), { timeout: 60_000 })
    .toEqual(isHelm3 ? ['pod/weir-test'] : []);
});

test('getting started leads from an empty namespace to a tuned fleet', async () => {
  const commands = commandsIn(read(WALK));
  const [, tested, page, status, tuned] = await follow(commands.slice(0, -1));
  expect(tested).toContain('http://weir:8080/ 200');
  expect(page).toMatch(APP_POD);
  expect(status).toContain('running');
  expect(tuned).toContain('executor.maxThreads: 200 -> 400');
  await expect.poll(() => maxThreadsOf(namespace)).toEqual([400, 400]);

  await follow(commands.slice(-1));
  expect(await helm('list', '--short')).not.toContain('weir');
});

test('the plain manifests', async () => {
  const [create, ...rest] = sections['Without Helm'];
  await follow([create]);
  cleanUp(async () => {
    await kubectl('delete', 'namespace', 'weir', '--wait=false');
    await kubectl('--namespace=weir', 'delete', 'deployment/weir', '--ignore-not-found');
  });
  await kubectl('label', 'namespace', 'weir', 'pod-security.kubernetes.io/enforce=restricted');
  const app = `--external-name=app.${namespace.name}.svc.cluster.local`;
  await kubectl('--namespace=weir', 'create', 'service', 'externalname', 'app', app);

  await follow(rest);
  await kubectl('--namespace=weir', 'rollout', 'status', 'deployment/weir', '--timeout=3m');
  await expectAppAt('http://weir.weir:8080/');
  const [, tune] = sections['See and change the limits'];
  expect(await follow([tune.replace('kubectl', 'kubectl -n weir')])).toEqual([
    expect.stringContaining('every replica'),
  ]);
});
