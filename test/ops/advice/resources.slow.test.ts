// Advice on what the gateway itself runs out of: CPU, connections and file descriptors.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:net';
import { createInterface } from 'node:readline';
import { expect, test } from 'vitest';
import { threads } from '../../support/admin.ts';
import { cleanUp } from '../../support/cleanup.ts';
import { proxyTo, testConfig } from '../../support/config.ts';
import { tempFile } from '../../support/temp-dir.ts';
import { adviceOf, keepBusy, startService, startSmallGateway } from './rig.ts';

const BURNER = `export default () => {
  for (const end = performance.now() + 30; performance.now() < end; );
  return new Response('done');
};`;

const connections = (maxConnections) => ({ connectors: { http: { maxConnections } } });

test('a module that burns CPU is not mistaken for too few threads', async () => {
  const routes = { all: { module: tempFile('burner.mjs', BURNER) } };
  const gateway = await startSmallGateway({ routes }, threads(1));
  const advice = adviceOf(gateway);
  keepBusy(gateway.url, 8);
  expect((await advice.waitFor('pollers-busy')).figures.utilization).toBeGreaterThanOrEqual(0.9);
  expect(await advice.verdicts()).toEqual(['pollers-busy']);
});

test('tells idle connections from working ones, and each tuning clears its finding', async () => {
  const service = await startService();
  const start = () => startSmallGateway(proxyTo(service), connections(4));
  const [idle, working] = await Promise.all([start(), start()]);
  for (let opened = 0; opened < 4; opened++) {
    const socket = connect(idle.port, idle.host).on('error', () => {});
    cleanUp(() => socket.destroy());
  }
  keepBusy(working.url, 6);
  const [ofIdle, ofWorking] = [adviceOf(idle), adviceOf(working)];

  const finding = await ofIdle.waitFor('idle-connections');
  expect(finding.figures).toMatchObject({ idle: 4, maxConnections: 4 });
  await ofIdle.follow(finding);
  keepBusy(idle.url, 1);
  await ofWorking.follow(await ofWorking.waitFor('too-few-connections'));
  await ofIdle.waitFor('ok');
  await ofWorking.waitFor('ok');

  await idle.pause('http');
  expect(await ofIdle.verdicts()).toEqual(['paused']);
});

test.runIf(process.platform === 'linux')('fits the limits to a low ulimit', async () => {
  const file = tempFile('weir.json', JSON.stringify(testConfig(proxyTo(await startService()))));
  const weir = [process.execPath, 'src/ops/cli/main.ts', 'start', '--config', file];
  const child = spawn('sh', ['-c', 'ulimit -n 1024 && exec "$@"', 'sh', ...weir]);
  cleanUp(() => child.kill('SIGKILL'));
  const [started] = await once(createInterface(child.stdout), 'line');
  const advice = adviceOf(JSON.parse(started));

  const finding = await advice.waitFor('file-descriptors');
  expect(finding.figures).toEqual({ limit: 1024, needed: 8192 + 100 + 200 + 80 });
  expect(finding.tuning).toEqual({ 'connectors.http.maxConnections': 644 });
  await advice.follow(finding);
  expect(await advice.verdicts()).toEqual(['too-little-data']);
});
