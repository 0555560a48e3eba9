import { copyFileSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { adminOf, threads } from '../../../support/admin.ts';
import { spawnGateway } from '../../../support/cli.ts';
import { startTestGateway } from '../../../support/gateway.ts';
import { tempDir } from '../../../support/temp-dir.ts';

function statePlace() {
  const directory = tempDir();
  const stateFile = join(directory, 'state.json');
  return { directory, stateFile, settings: { admin: { stateFile } } };
}

test('overrides and their expiry survive SIGKILL, and a damaged file is set aside', async () => {
  const { directory, stateFile, settings } = statePlace();
  writeFileSync(stateFile, '{"version":1,"overr');
  const first = await spawnGateway(settings);
  const [aside] = readdirSync(directory);
  expect(first.stdout).toContain(`set aside as ${join(directory, aside)}`);

  await adminOf(first).patch({ executor: { maxQueueSize: 3 } }, '?ttl=1h');
  await adminOf(first).patch({ executor: { queueTimeout: 9 } }, '?ttl=3s');
  const { body } = await adminOf(first).patch(threads(7));
  first.signal('SIGKILL');
  await first.exited;

  const second = adminOf(await spawnGateway(settings));
  const overrides = async () => (await second.get('/v1/limits')).overrides;
  await expect.poll(overrides).toEqual({ executor: { maxThreads: 7, maxQueueSize: 3 } });
  expect(await second.get('/v1/limits')).toMatchObject({
    effective: { executor: { maxThreads: 7, queueTimeout: 30_000 } },
    expires: { 'executor.maxQueueSize': body.expires['executor.maxQueueSize'] },
  });
  expect(readFileSync(join(directory, aside), 'utf8')).toBe('{"version":1,"overr');
});

test('a file of version 1 is read, and what does not apply is kept', async () => {
  const { stateFile, settings } = statePlace();
  copyFileSync(new URL('fixtures/state-v1.json', import.meta.url), stateFile);
  const admin = adminOf(await startTestGateway(settings));
  const limits = await admin.get('/v1/limits');
  expect(limits).toMatchObject({
    version: 7,
    effective: { executor: { maxThreads: 400, maxQueueSize: 50 }, connectors: { http: { acceptCount: -1 } } },
  });
  expect(Object.keys(limits.dormant)).toEqual([
    'upstreams.gone.maxConcurrency',
    'executor.fromAnotherVersion',
  ]);

  await admin.patch({ executor: { maxThreads: 5, fromAnotherVersion: null } });
  expect(JSON.parse(readFileSync(stateFile, 'utf8'))).toEqual({
    version: 1,
    revision: 8,
    overrides: {
      'executor.maxThreads': { value: 5 },
      'executor.maxQueueSize': { value: 50 },
      'connectors.http.acceptCount': { temporary: { value: -1, expiresAt: '2999-01-01T00:00:00.000Z' } },
      'upstreams.gone.maxConcurrency': { value: 3 },
    },
  });
});

test('a failed write changes nothing and says so', async () => {
  const { stateFile, settings } = statePlace();
  const gateway = await startTestGateway(settings);
  const admin = adminOf(gateway);
  await admin.patch(threads(7));
  const snapshot = async () => [await admin.get('/v1/limits'), readFileSync(stateFile, 'utf8')];
  const before = await snapshot();
  mkdirSync(`${stateFile}.tmp`);
  expect((await admin.patch(threads(8))).body).toMatchObject({
    status: 500,
    detail: expect.stringContaining('nothing was changed: cannot write the state file'),
  });
  expect(await snapshot()).toEqual(before);
  expect(gateway.status()).toMatchObject({
    ...threads(7),
    overrides: { store: 'file', error: expect.any(String) },
  });
});
