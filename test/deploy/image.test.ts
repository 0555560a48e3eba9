// The image, built once from the real Dockerfile and run as Docker and Kubernetes would run it.

import { readFileSync } from 'node:fs';
import { GenericContainer, Wait } from 'testcontainers';
import { beforeAll, describe, expect, test } from 'vitest';
import { cleanUp } from '../support/cleanup.ts';
import { proxyTo, type Settings, testConfig } from '../support/config.ts';
import { unusedAddress } from '../support/listen.ts';
import { tempDir, tempFile } from '../support/temp-dir.ts';
import { startHoldingUpstream, startUpstream } from '../support/upstream.ts';
import { buildImage } from './containers/build.ts';
import { Podman } from './containers/podman.ts';

const IMAGE = 'localhost/weir:test';
const MB = 2 ** 20;

const podman = new Podman(tempDir());
cleanUp(() => podman.close());
beforeAll(async () => {
  await buildImage(podman, IMAGE);
  await podman.serveTestcontainers();
});

/** Runs with a read-only root and no capabilities, which leaves no place to write to at all. */
class LockedContainer extends GenericContainer {
  constructor() {
    super(IMAGE);
    this.withNetworkMode('host').withDroppedCapabilities('ALL').withAutoRemove(false);
    this.hostConfig.ReadonlyRootfs = true;
  }

  withFile(target: string, content: string): this {
    const binds = this.hostConfig.Binds ?? [];
    this.hostConfig.Binds = [...binds, `${tempFile('mounted', content)}:${target}:ro`];
    return this;
  }
}

/** Starts the image's default command. */
async function startWeir(settings: Settings, container = new LockedContainer()) {
  const [http, admin] = await Promise.all([unusedAddress(), unusedAddress()]);
  const ports = { connectors: { http: { port: http.port } }, admin: { port: admin.port } };
  const started = await container
    .withFile('/etc/weir/weir.yaml', JSON.stringify(testConfig(ports, settings)))
    .withEnvironment({ WEIR_ADMIN_URL: admin.url })
    .withWaitStrategy(Wait.forLogMessage(/"msg":"started"/))
    .start();
  cleanUp(() => podman.run('rm', '--force', '--time=0', started.getId()));
  return { container: started, id: started.getId(), url: http.url, adminUrl: admin.url };
}

async function evaluateInImage(expression: string) {
  const script = `JSON.stringify(${expression})`;
  return JSON.parse(
    await podman.run('run', '--rm', '--network=none', '--entrypoint=node', IMAGE, '-p', script),
  );
}

describe('the image', () => {
  test('holds Node 24, the built program and its production dependencies, and nothing of the build', async () => {
    const { packages } = JSON.parse(readFileSync('package-lock.json', 'utf8'));
    const paths = Object.keys(packages).filter(Boolean);
    const found = await evaluateInImage(`{
      node: process.version,
      files: fs.readdirSync('/opt/weir'),
      home: fs.readdirSync('/root'),
      hasSecrets: fs.existsSync('/run/secrets/ca'),
      installed: ${JSON.stringify(paths)}.filter((path) => fs.existsSync('/opt/weir/' + path)),
    }`);

    expect(found).toMatchObject({
      node: expect.stringMatching(/^v24\./),
      files: ['LICENSE', 'dist', 'node_modules', 'package.json'],
      home: [],
      hasSecrets: false,
    });
    expect(found.installed).toContain('node_modules/fastify');
    expect(found.installed.filter((path) => packages[path].dev)).toEqual([]);
    expect(await podman.run('image', 'inspect', IMAGE)).not.toMatch(/https?:\/\//);
  });

  test('has no source maps or declarations, and keeps the licences', async () => {
    const found = await evaluateInImage(`{
      unused: fs.globSync('/opt/weir/**/*.{map,d.ts}'),
      licences: fs.globSync('**/*LICENSE*', { cwd: '/opt/weir' }),
    }`);

    expect(found.unused).toEqual([]);
    expect(found.licences).toEqual(
      expect.arrayContaining([
        'node_modules/fastify/LICENSE',
        'dist/control-plane/kubernetes/kubeconfig.js.LICENSES.txt',
        'dist/data-plane/tracing/tracing.js.LICENSES.txt',
      ]),
    );
  });

  test('every trimmed library and both bundles still load', async () => {
    const { dependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
    const modules = [
      ...Object.keys(dependencies).filter((name) => !name.startsWith('@types/')),
      './dist/control-plane/kubernetes/kubeconfig.js',
      './dist/data-plane/tracing/tracing.js',
    ];
    const script = `for (const name of ${JSON.stringify(modules)}) { await import(name); console.log(name); }`;
    const options = ['--rm', '--network=none', '--workdir=/opt/weir', '--entrypoint=node'];
    const loaded = await podman.run('run', ...options, IMAGE, '--input-type=module', '--eval', script);

    expect(loaded.split('\n')).toEqual(modules);
  });
});

describe('under testcontainers', () => {
  test('Weir is PID 1, as a numeric user on a read-only root, and proxies', async () => {
    const weir = await startWeir(proxyTo(await startUpstream()));
    const readInside = async (path: string) =>
      (await weir.container.exec(['node', '-p', `fs.readFileSync('${path}', 'utf8')`])).stdout;

    expect(await (await fetch(weir.url)).text()).toBe('ok');
    expect(await readInside('/proc/1/cmdline')).toMatch(/^node\0\/usr\/local\/bin\/weir\0start\0/);
    expect(await readInside('/proc/1/status')).toMatch(/^Uid:\s+65532\s/m);
    expect(await readInside('/proc/1/mounts')).toMatch(/^\S+ \/ \S+ ro,/m);
  });

  test('`weir tune` inside it starts queued work, and a stop drains it with exit code 0', async () => {
    const upstream = await startHoldingUpstream();
    const weir = await startWeir({
      ...proxyTo(upstream),
      executor: { maxThreads: 1 },
      shutdown: { timeout: '30s' },
    });
    const status = async () => (await fetch(`${weir.adminUrl}/v1/status`)).json();
    const paths = ['/a', '/b', '/c'];
    const answers = Promise.all(paths.map(async (path) => (await fetch(weir.url + path)).text()));
    await expect.poll(status).toMatchObject({ executor: { queued: 2 } });
    await upstream.waitForArrivals(1);

    expect(await weir.container.exec(['weir', 'tune', 'executor.maxThreads=2'])).toMatchObject({
      exitCode: 0,
    });
    await upstream.waitForArrivals(2);

    const stopped = weir.container.stop({ timeout: 60_000 });
    await expect.poll(status).toMatchObject({ state: 'draining', executor: { queued: 1 } });
    upstream.open();
    expect(await answers).toEqual(paths);
    await stopped;
    expect(await podman.run('inspect', '--format={{.State.ExitCode}}', weir.id)).toBe('0');
  });

  test('the heaps of four pollers share half of the memory limit', async () => {
    const limit = 1024 * MB;
    const reportHeap = `
      const thread = require('node:worker_threads').isMainThread ? 'main' : 'poller';
      require('node:fs').writeSync(1, thread + ' heap ' + require('node:v8').getHeapStatistics().heap_size_limit + '\\n');`;
    const container = new LockedContainer()
      .withResourcesQuota({ memory: limit / 1024 / MB })
      .withFile('/etc/weir/report-heap.cjs', reportHeap)
      .withEnvironment({ NODE_OPTIONS: '--require /etc/weir/report-heap.cjs' });
    const weir = await startWeir({ ...proxyTo(await startUpstream()), pollers: 4 }, container);
    const output = await podman.run('logs', weir.id);
    const heapsOf = (thread: string) =>
      [...output.matchAll(new RegExp(`${thread} heap (\\d+)`, 'g'))].map((match) => Number(match[1]));

    expect(heapsOf('poller')).toEqual(Array(4).fill(limit / 2 / 4));
    expect(heapsOf('main')[0]).toBeLessThan(limit);
    expect(await (await fetch(weir.url)).text()).toBe('ok');
  });
});
