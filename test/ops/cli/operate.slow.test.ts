// The commands that an operator runs against a live gateway.

import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { run, WeirProcess } from '../../support/cli.ts';
import { proxyTo, testConfig } from '../../support/config.ts';
import { readMetric } from '../../support/metrics.ts';
import { tempFile } from '../../support/temp-dir.ts';
import { startHoldingUpstream } from '../../support/upstream.ts';

const TOKEN = 'a-token-for-the-tests-of-commands';
const upstream = await startHoldingUpstream();
const config = testConfig(proxyTo(upstream), { executor: { maxThreads: 1 } });
const file = tempFile('weir.json', JSON.stringify(config));
const gateway = new WeirProcess(['start', '--config', file], { WEIR_ADMIN_TOKEN: TOKEN });
const { addresses } = await gateway.waitForLog('started');

const env = { WEIR_ADMIN_URL: addresses.admin.url, WEIR_ADMIN_TOKEN: TOKEN };
const weir = (line, more = {}) => run(line.split(' '), { ...env, ...more });
const metric = (name, labels = {}) => readMetric({ addresses }, name, labels);
const printed = (stdout) => ({ code: 0, stdout, stderr: '' });

test('status shows what is full, and tune makes room', async () => {
  const responses = [1, 2].map(() => fetch(addresses.connectors.http.url));
  await expect.poll(() => metric('weir_executor_queue_depth')).toBe(1);
  const { stdout } = await weir('status');
  expect(stdout).toMatch(/^slots +1\/1 FULL +1\/1024 +0 +200% +0$/m);
  expect(stdout).toMatch(/^http +2\/8192 +0\/100 +0 +open$/m);
  expect(stdout).toMatch(/^app +1\/unlimited /m);

  expect(await weir('tune executor.maxThreads=2 executor.queueTimeout=90s')).toEqual(
    printed('executor.maxThreads: 1 -> 2\nexecutor.queueTimeout: 30s -> 90s\n'),
  );
  await upstream.waitForArrivals(2);
  upstream.open();
  await Promise.all(responses);
  expect((await weir('status')).stdout).toMatch(/^executor.queueTimeout +90s +30s +reset$/m);

  expect(await weir('tune --reset executor.queueTimeout')).toEqual(
    printed('executor.queueTimeout: 90s -> 30s\n'),
  );
  expect(await weir('tune --reset')).toEqual(printed('executor.maxThreads: 2 -> 1\n'));
});

test('a tuning with --ttl says when it ends, and ends', async () => {
  const { stdout } = await weir('tune connectors.http.maxBodySize=2MB --ttl 500ms');
  expect(stdout).toMatch(/^connectors.http.maxBodySize: unlimited -> 2MB, until \d{4}-/);
  await expect.poll(() => metric('weir_config_overrides')).toBe(0);
});

test('a refused tuning names the key and changes nothing', async () => {
  const { code, stdout, stderr } = await weir('tune executor.maxQueueSize=5 executor.maxThreads=lots');
  expect({ code, stdout }).toEqual({ code: 1, stdout: '' });
  expect(stderr).toMatch(/refused \(400\).*executor\.maxThreads/s);
  expect(await metric('weir_executor_queue_capacity')).toBe(1024);
});

test('pause and resume act on every connector, or on those named', async () => {
  expect(await weir('pause http htpp')).toMatchObject({
    code: 1,
    stderr: 'There is no connector "htpp". This gateway has: http.\n',
  });
  expect(await metric('weir_connector_paused')).toBe(0);
  expect(await weir('pause')).toEqual(printed('Connector http is paused.\n'));
  expect(await metric('weir_connector_paused')).toBe(1);
  expect(await weir('resume http')).toEqual(printed('Connector http is open.\n'));
  expect(await metric('weir_connector_paused')).toBe(0);
});

test('flags win over the environment, and a wrong token is explained', async () => {
  const wrong = { WEIR_ADMIN_TOKEN: 'not-the-token' };
  const refused = await weir('status', wrong);
  expect(refused).toMatchObject({ code: 1, stderr: expect.stringMatching(/401.*--token-file/s) });
  expect(refused.stderr).not.toContain('not-the-token');

  const flags = `--admin ${addresses.admin.port} --token-file ${tempFile('token', `${TOKEN}\r\n`)}`;
  const { stdout } = await weir(`status --json ${flags}`, { ...wrong, WEIR_ADMIN_URL: 'not a URL' });
  expect(JSON.parse(stdout)).toMatchObject({ state: 'running', executor: { maxThreads: 1 } });
});

test('SIGHUP and reload read the file again, and a bad file is reported', async () => {
  gateway.signal('SIGHUP');
  await expect.poll(() => metric('weir_config_reloads_total', { result: 'success' })).toBe(1);

  writeFileSync(file, JSON.stringify(testConfig(config, { executor: { maxThread: 3 } })));
  gateway.signal('SIGHUP');
  expect(await weir('reload')).toMatchObject({ code: 1, stderr: expect.stringContaining('maxThread') });
  expect((await weir('status')).stdout).toMatch(/The last reload failed.*maxThread/s);

  writeFileSync(file, JSON.stringify(testConfig(config, { pollers: 2, executor: { maxThreads: 3 } })));
  expect(await weir('reload')).toEqual(
    printed(expect.stringContaining('pollers: changes only with a restart')),
  );
  expect(await metric('weir_executor_threads_max')).toBe(3);
});

test('--watch goes on reading, also once the gateway has gone, until Ctrl-C', async () => {
  const watcher = new WeirProcess(['status', '--watch', '--json'], env);
  await expect.poll(() => watcher.logs.length).toBeGreaterThan(1);
  gateway.signal('SIGTERM');
  await expect.poll(() => watcher.stderr).toContain('Cannot reach Weir');
  watcher.signal('SIGINT');
  expect(await watcher.exited).toBe(0);
});
