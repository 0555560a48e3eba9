// What can be known of docker-compose.yml without pulling its images.

import { execFile, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { cleanUp } from '../support/cleanup.ts';
import { spawnGateway, WeirProcess } from '../support/cli.ts';

type Service = { ports?: string[]; volumes?: string[] };

const run = promisify(execFile);
const readYaml = (path: string) => parse(readFileSync(path, 'utf8'), { merge: true });
const services = Object.values<Service>(readYaml('docker-compose.yml').services);
const WEIR_CONFIG = 'examples/compose/weir.yaml';

test('Compose accepts the file, with and without the load profile', async () => {
  const hasPlugin = spawnSync('docker', ['compose', 'version']).status === 0;
  const [program, ...prefix] = hasPlugin ? ['docker', 'compose'] : ['docker-compose'];
  const names = async (...flags: string[]) =>
    (await run(program, [...prefix, ...flags, 'config', '--services'])).stdout.trim().split('\n');
  const always = ['grafana', 'prometheus', 'service', 'weir'];

  expect(await names()).toEqual(expect.arrayContaining(always));
  expect((await names('--profile', 'load')).sort()).toEqual([...always, 'load'].sort());
});

test.each(services.flatMap(({ ports = [] }) => ports))('%s is published on loopback', (port) => {
  expect(port).toMatch(/^127\.0\.0\.1:/);
});

test.each([...new Set(services.flatMap(({ volumes = [] }) => volumes))])('%s exists, read-only', (volume) => {
  const [source, , mode] = volume.split(':');
  expect({ exists: existsSync(source), mode }).toEqual({ exists: true, mode: 'ro' });
});

test('the configuration passes `weir check`', async () => {
  const check = new WeirProcess(['check', WEIR_CONFIG]);
  expect(await check.exited, check.stderr).toBe(0);
});

test('the load reaches the sample service through that configuration', async () => {
  const env = { HOST: '127.0.0.1', PORT: '0' };
  const service = spawn(process.execPath, ['examples/compose/service.mjs'], { env });
  cleanUp(() => service.kill());
  const [port] = String(await once(service.stdout, 'data')).match(/\d+/)!;
  const weir = await spawnGateway(readYaml(WEIR_CONFIG), {
    admin: { host: '127.0.0.1' },
    upstreams: { sample: { targets: [`127.0.0.1:${port}`] } },
  });

  const { stdout } = await run(process.execPath, ['examples/compose/load.mjs', weir.url, '2']);
  expect(JSON.parse(stdout)).toEqual({ 200: expect.any(Number) });
});
