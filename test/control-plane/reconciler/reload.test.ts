import { mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, test, vi } from 'vitest';
import { answers, configText, startFromFile, startOn, textAt, threads } from '../../support/admin.ts';
import { cleanUp } from '../../support/cleanup.ts';
import { proxyTo } from '../../support/config.ts';
import { expectAllServed, sendMany } from '../../support/limits.ts';
import { readMetric } from '../../support/metrics.ts';
import { tempDir } from '../../support/temp-dir.ts';
import { startHoldingUpstream, startUpstream } from '../../support/upstream.ts';

const app = await startUpstream((request, response) => response.end(String(request.socket.remotePort)));
const gateway = await startFromFile(proxyTo(app, { idleTimeout: '1m' }), answers('first'));
const { admin } = gateway;
const ping = () => textAt(`${gateway.url}/ping`);
const extra = ({ url }: { url: string }) => ({
  upstreams: { extra: { targets: [url] } },
  routes: { extra: { path: '/0', upstream: 'extra' } },
});

function reload(...layers: Parameters<typeof gateway.rewrite>) {
  gateway.rewrite(...layers);
  return admin.post('/v1/reload');
}

beforeEach(async () => {
  await reload();
  await admin.reset();
});

test("a reload replaces routes and limits, and keeps overrides and an unchanged upstream's pool", async () => {
  const pooled = await textAt(gateway.url);
  await admin.patch(threads(7));
  const { body } = await reload(answers('second'), { executor: { maxThreads: 50, maxQueueSize: 5 } });
  expect(body).toEqual({
    changes: [
      { key: 'executor.maxQueueSize', before: 1024, after: 5 },
      { key: 'routes.ping.respond.body', before: 'first', after: 'second' },
    ],
    needsRestart: [],
  });
  expect(await ping()).toBe('second');
  expect(await textAt(gateway.url)).toBe(pooled);
  expect(gateway.status().executor.maxThreads).toBe(7);
  expect((await admin.reset()).body.effective.executor.maxThreads).toBe(50);
});

test('a request to an upstream that is removed still finishes', async () => {
  const slow = await startHoldingUpstream();
  await reload(extra(slow));
  const clients = await sendMany(gateway, 1);
  await slow.waitForArrivals(1);
  await reload();
  slow.open();
  await expectAllServed(clients);
});

test('an override of a removed name lies dormant, returns with the name, and can be dropped', async () => {
  const key = 'upstreams.extra.maxConcurrency';
  const limit = (maxConcurrency: unknown) => ({ upstreams: { extra: { maxConcurrency } } });
  await reload(extra(app));
  await admin.patch(limit(3));
  expect((await reload()).status).toBe(200);
  expect((await admin.patch(threads(5))).body.dormant).toEqual({
    [key]: 'the configuration has no upstreams.extra',
  });
  expect(gateway.status().overrides.dormant).toEqual([key]);
  expect((await admin.patch(limit(4))).status).toBe(400);

  await reload(extra(app));
  expect(gateway.status().upstreams.extra.limit).toBe(3);
  await reload();
  const { body } = await admin.patch(limit(null));
  expect(body.dormant).toEqual({});
  expect(body.changes).toEqual([{ key, before: 3, after: null }]);
});

test('what needs a restart is named and left, and the rest is taken', async () => {
  const { body } = await reload(answers('second'), {
    pollers: 3,
    admin: { stateFile: 'state.json' },
    connectors: { http: { acceptCount: 1 } },
  });
  expect(body.needsRestart.sort()).toEqual(['admin.stateFile', 'pollers']);
  expect(gateway.status().config.needsRestart).toHaveLength(2);
  expect(gateway.status().connectors).toEqual({ http: expect.objectContaining({ acceptCount: 1 }) });
  expect(await ping()).toBe('second');
});

test('a bad file leaves the last good one running, and shows until it is mended', async () => {
  const { status, body } = await reload(answers('second'), threads('many'));
  expect(status).toBe(400);
  expect(body.errors).toMatchObject([{ key: 'executor.maxThreads', line: 1 }]);
  expect(await ping()).toBe('first');
  expect(gateway.status().config.error).toContain('executor.maxThreads');
  expect(await readMetric(gateway, 'weir_config_last_reload_successful')).toBe(0);
  await reload();
  expect(gateway.status().config.error).toBeUndefined();
  expect(await readMetric(gateway, 'weir_config_last_reload_successful')).toBe(1);
});

test('a file that is renamed over, written in place, or removed and put back is noticed', async () => {
  gateway.rewrite(answers('renamed'));
  await expect.poll(ping).toBe('renamed');
  writeFileSync(gateway.file, configText(answers('in place')));
  await expect.poll(ping).toBe('in place');
  rmSync(gateway.file);
  await expect.poll(() => gateway.status().config.error).toContain('no such file');
  gateway.rewrite(answers('back'));
  await expect.poll(ping).toBe('back');
});

test("a ConfigMap's swap of ..data is noticed every time", async () => {
  const mount = tempDir();
  const publish = (version: string) => {
    mkdirSync(join(mount, version));
    writeFileSync(join(mount, version, 'weir.json'), configText(answers(version)));
    symlinkSync(version, join(mount, '..data_tmp'));
    renameSync(join(mount, '..data_tmp'), join(mount, '..data'));
  };
  publish('..1');
  symlinkSync('..data/weir.json', join(mount, 'weir.json'));
  const { url } = await startOn(join(mount, 'weir.json'));
  for (const version of [2, 3]) {
    publish(`..${version}`);
    rmSync(join(mount, `..${version - 1}`), { recursive: true });
    await expect.poll(() => textAt(`${url}/ping`)).toBe(`..${version}`);
  }
});

test('secrets are served to clients, but by neither /v1/config, a reload nor the audit', async () => {
  cleanUp(() => vi.unstubAllEnvs());
  vi.stubEnv('WORD', 'sesame');
  const respond = {
    Body: `open \${WORD}`,
    headers: { 'X-Word': `\${WORD}`, 'Set-Cookie': 'id=sesame', 'X-Plain': 'shown' },
  };
  const reloaded = await reload({ routes: { cave: { path: '/cave', respond } } });
  expect(await textAt(`${gateway.url}/cave`)).toBe('open sesame');
  const config = await admin.get('/v1/config');
  expect(config.routes.cave.respond).toMatchObject({ body: '[hidden]', headers: { 'X-Plain': 'shown' } });
  const removed = await reload();
  expect(JSON.stringify([config, reloaded, removed, await admin.get('/v1/audit')])).not.toContain('sesame');
});
