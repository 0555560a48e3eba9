// Installs the committed package as a user would, and runs it on the oldest and newest Node that it supports.

import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { beforeAll, describe, expect, test } from 'vitest';
import { cleanUp } from '../support/cleanup.ts';
import { tempDir } from '../support/temp-dir.ts';
import { until } from '../support/until.ts';
import { startUpstream } from '../support/upstream.ts';
import { testBundledLibraries } from './bundled-libraries.ts';

const REPOSITORY = fileURLToPath(new URL('../..', import.meta.url));
const FREE_PORTS = ['--port', '0', '--admin-port', '0'];

const scratch = tempDir();
const clone = join(scratch, 'clone');
const nodes = { 20: join(scratch, 'node20/node_modules/node/bin/node'), 24: process.execPath };

/** The given Node comes first on the path, and none of this repository's tools are on it. */
function environmentFor(version) {
  const inherited = process.env.PATH.split(delimiter).filter((entry) => !entry.includes('node_modules'));
  return { ...process.env, PATH: [dirname(nodes[version]), ...inherited].join(delimiter) };
}

function run(version, cwd, program, ...args) {
  return promisify(execFile)(program, args, { cwd, env: environmentFor(version) });
}

async function installInto(name, version, specifier, allowScripts) {
  const project = join(scratch, name);
  mkdirSync(project);
  writeFileSync(join(project, 'package.json'), JSON.stringify({ private: true, allowScripts }));
  await run(version, project, 'npm', 'install', '--no-audit', '--no-fund', specifier);
  return project;
}

/** Starts a gateway on free ports. `stop` is a Ctrl-C: it reaches npm, its shell and `weir` alike. */
async function serve(version, cwd, program, ...args) {
  const child = spawn(program, [...args, ...FREE_PORTS], {
    cwd,
    env: environmentFor(version),
    detached: true,
  });
  let output = '';
  let running = true;
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
  const closed = once(child, 'close').finally(() => (running = false));
  const stop = async (signal = 'SIGINT') => {
    if (running) process.kill(-child.pid, signal);
    const [code] = await closed;
    return code;
  };
  cleanUp(() => stop('SIGKILL'));
  const [line] = await until(
    () => output.match(/^\{.*"msg":"started".*(?=\n)/m),
    () => `weir to start: ${output}`,
  );
  return { url: JSON.parse(line).addresses.connectors.http.url, stop };
}

beforeAll(async () => {
  await installInto('node20', 24, 'node@20.19', { node: true });
  await run(20, scratch, 'git', 'clone', '--quiet', REPOSITORY, clone);
  await run(20, clone, 'npm', 'install', '--no-audit', '--no-fund');
});

describe('a fresh clone on a machine with Node 20', () => {
  test('runs its scripts on Node 24', async () => {
    expect((await run(20, clone, 'npm', 'exec', '--call', 'node --version')).stdout).toMatch(/^v24\./);
  });

  test('npm start serves the demo', async () => {
    const demo = await serve(20, clone, 'npm', 'start', '--');
    expect(await (await fetch(`${demo.url}/fast`)).json()).toEqual({ hello: 'world' });
  });

  test('a build leaves nothing stale, and a command that a link can run', async () => {
    writeFileSync(join(clone, 'dist/stale.js'), '');
    await run(20, clone, 'npm', 'run', 'build');
    expect(readdirSync(join(clone, 'dist'))).toContain('index.js');
    expect(readdirSync(join(clone, 'dist'))).not.toContain('stale.js');
    expect((await run(20, clone, join(clone, 'dist/cli/main.js'), '--help')).stdout).toContain('Usage: weir');
  });
});

describe.each([
  ['npm pack', pack],
  ['a git URL', () => `git+${pathToFileURL(clone)}`],
])('installed from %s', (source, specify) => {
  let project: string;
  beforeAll(async () => {
    project = await installInto(source.replaceAll(' ', '-'), 20, await specify());
  });

  test.each([20, 24])('weir start --upstream proxies on Node %i', async (version) => {
    expect((await run(version, project, 'node', '--version')).stdout).toMatch(new RegExp(`^v${version}\\.`));
    const upstream = await startUpstream();
    const command = join(project, 'node_modules/.bin/weir');
    const weir = await serve(version, project, command, 'start', '--upstream', upstream.url);
    expect(await (await fetch(weir.url)).text()).toBe('ok');
    expect(await weir.stop()).toBe(0);
  });

  // Only Node 20 remembers an import that has failed.
  test.each([20, 24])('a reload works again after a shortage of descriptors on Node %i', async (version) => {
    copyFileSync(new URL('fixtures/short-reload.mjs', import.meta.url), join(project, 'short-reload.mjs'));
    const { stdout } = await run(version, project, 'sh', '-c', 'ulimit -n 256 && exec node short-reload.mjs');
    expect(stdout).toBe('77\n');
  });

  test('has the library, its types and the JSON Schema', async () => {
    const script = "import('weir-gateway').then(({ startGateway }) => console.log(typeof startGateway))";
    expect((await run(20, project, 'node', '--eval', script)).stdout).toBe('function\n');
    for (const file of ['dist/index.d.ts', 'dist/ops/console/console.js', 'config.schema.json']) {
      expect(existsSync(join(project, 'node_modules/weir-gateway', file)), file).toBe(true);
    }
  });

  test('every declaration that a program reaches resolves', async () => {
    copyFileSync(new URL('fixtures/typed-program.mts', import.meta.url), join(project, 'typed-program.mts'));
    const options = ['--noEmit', '--strict', '--module', 'nodenext', '--types', 'node', 'typed-program.mts'];
    const checked = await run(24, project, join(clone, 'node_modules/.bin/tsc'), ...options).catch(
      (error) => error,
    );
    expect(checked.stdout + checked.stderr).toBe('');
  });

  test.each([
    ['@kubernetes/client-node', 'control-plane/kubernetes/kubeconfig.js'],
    ['@opentelemetry/sdk-node', 'data-plane/tracing/tracing.js'],
  ])('%s is not installed, and its bundle comes with its licence', (library, bundle) => {
    expect(existsSync(join(project, 'node_modules', library))).toBe(false);
    const notices = readFileSync(
      join(project, 'node_modules/weir-gateway/dist', `${bundle}.LICENSES.txt`),
      'utf8',
    );
    expect(notices).toMatch(new RegExp(`${library}@.*\\s+Apache License`));
  });

  if (source === 'npm pack') {
    describe.each([20, 24])('on Node %i', (version) => {
      testBundledLibraries(() => [nodes[version], join(project, 'node_modules/.bin/weir')]);
    });
  }
});

async function pack() {
  await run(20, clone, 'npm', 'pack', '--pack-destination', scratch);
  return join(
    scratch,
    readdirSync(scratch).find((name) => name.endsWith('.tgz')),
  );
}
