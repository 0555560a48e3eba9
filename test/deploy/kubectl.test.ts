// Checks the stand-in API server with the real kubectl, so that the fleet tests do not rest on a private dialect.

import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { adminOf, threads } from '../admin/rig.ts';
import { ADMIN_TOKEN, NAME, NAMESPACE, startApiServer } from '../fleet/api-server.ts';
import { kubeconfig, NO_CLUSTER } from '../fleet/credentials.ts';
import { cleanUp } from '../support/cleanup.ts';
import { spawnGatewayWith } from '../support/cli.ts';
import { tempDir, tempFile } from '../support/temp-dir.ts';
import { kubectl } from './tools.ts';

async function startCluster() {
  const api = await startApiServer();
  function as(token: string, ...args: string[]) {
    const options = { env: { HOME: tempDir() }, timeout: 30_000 };
    const running = promisify(execFile)(
      kubectl,
      ['--kubeconfig', kubeconfig({ ...api, token }), ...args],
      options,
    );
    cleanUp(() => running.child.kill());
    return running;
  }
  const run = (...args: string[]) => as(api.token, ...args);
  const read = async () => JSON.parse((await run('get', 'configmap', NAME, '-o', 'json')).stdout);
  const replace = (object: object) =>
    run('replace', '--validate=false', '-f', tempFile('map.json', JSON.stringify(object)));
  return { api, as, run, read, replace };
}

test('get and replace work, and a stale version conflicts', async () => {
  const { read, replace } = await startCluster();
  const first = await read();
  await replace({ ...first, data: { key: 'one' } });
  await expect(replace({ ...first, data: { key: 'two' } })).rejects.toThrow('(Conflict)');
  expect((await read()).data).toEqual({ key: 'one' });
});

test('the role covers one name, and an unknown token nothing', async () => {
  const { as, run } = await startCluster();
  const selected = await run('get', 'configmaps', `--field-selector=metadata.name=${NAME}`, '-o', 'name');
  expect(selected.stdout).toBe(`configmap/${NAME}\n`);
  await expect(run('get', 'configmaps')).rejects.toThrow('(Forbidden)');
  await expect(run('get', 'configmap', 'other')).rejects.toThrow('(Forbidden)');
  await expect(run('delete', 'configmap', NAME)).rejects.toThrow('(Forbidden)');
  await expect(as('expired', 'get', 'configmap', NAME)).rejects.toThrow('logged in');
});

test('a watch reports changes and the deletion', async () => {
  const { api, as, run, read } = await startCluster();
  const watching = run(
    'get',
    'configmap',
    NAME,
    '--watch',
    '--output-watch-events',
    '-o',
    'jsonpath={.type} ',
  );
  watching.catch(() => {}); // it is ended by a signal
  let events = '';
  watching.child.stdout!.on('data', (text) => (events += text));
  await expect.poll(() => api.watches.size).toBe(1);
  api.put({ metadata: { name: NAME }, data: { key: 'one' } });
  await as(ADMIN_TOKEN, 'delete', 'configmap', NAME);
  await expect.poll(() => events).toBe('ADDED MODIFIED DELETED ');
  await expect(read()).rejects.toThrow('(NotFound)');
});

test('a watch from a forgotten version gets 410', async () => {
  const { api, run } = await startCluster();
  const { resourceVersion } = api.get()!.metadata;
  api.compact();
  const query = `watch=true&fieldSelector=metadata.name=${NAME}&resourceVersion=${resourceVersion}`;
  const { stdout } = await run('get', '--raw', `/api/v1/namespaces/${NAMESPACE}/configmaps?${query}`);
  expect(JSON.parse(stdout)).toMatchObject({ type: 'ERROR', object: { code: 410, reason: 'Expired' } });
});

test('kubectl reads what Weir wrote, and Weir follows what kubectl writes', async () => {
  const { api, read, replace } = await startCluster();
  const admin = adminOf(
    await spawnGatewayWith({ ...NO_CLUSTER, KUBECONFIG: kubeconfig(api) }, { admin: { configMap: NAME } }),
  );
  await admin.patch(threads(7));
  const written = await read();
  expect(JSON.parse(written.data['overrides.json']).overrides).toEqual({
    'executor.maxThreads': { value: 7 },
  });
  await replace({ ...written, data: {} });
  await expect.poll(async () => (await admin.get('/v1/limits')).overrides).toEqual({});
});
