// Installs the committed package as a user would, and runs it on the oldest and newest Node that it supports.

import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { beforeAll, describe, expect, test } from 'vitest';
import { cleanUp } from '../support/cleanup.ts';
import { tempDir } from '../support/temp-dir.ts';
import { until } from '../support/until.ts';
import { startUpstream } from '../support/upstream.ts';

const REPOSITORY = fileURLToPath(new URL('../..', import.meta.url));
const FREE_PORTS = ['--port', '0', '--admin-port', '0'];

const scratch = tempDir();
const clone = join(scratch, 'clone');
const nodes = { 20: join(scratch, 'node20/node_modules/node/bin/node'), 24: process.execPath };

/** Runs a program with the given Node first on the path, and none of this repository's tools. */
function run(version, cwd, program, ...args) {
  const inherited = process.env.PATH.split(delimiter).filter((entry) => !entry.includes('node_modules'));
  const env = { ...process.env, PATH: [dirname(nodes[version]), ...inherited].join(delimiter) };
  return promisify(execFile)(program, args, { cwd, env });
}

async function installInto(name, version, specifier, allowScripts) {
  const project = join(scratch, name);
  mkdirSync(project);
  writeFileSync(join(project, 'package.json'), JSON.stringify({ private: true, allowScripts }));
  await run(version, project, 'npm', 'install', '--no-audit', '--no-fund', specifier);
  return project;
}

/** Waits for a running `weir` to be ready, and gives the URL that it serves. */
async function urlOf(running) {
  let output = '';
  running.child.stdout.on('data', (text) => (output += text));
  running.child.stderr.on('data', (text) => (output += text));
  const [line] = await until(
    () => output.match(/^\{.*"msg":"started".*(?=\n)/m),
    () => `weir to start: ${output}`,
  );
  return JSON.parse(line).addresses.connectors.http.url;
}

function stopLater(running) {
  running.catch(() => {});
  cleanUp(() => running.child.kill());
  return running;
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
    const demo = stopLater(run(20, clone, 'npm', 'start', '--', ...FREE_PORTS));
    expect(await (await fetch(`${await urlOf(demo)}/fast`)).json()).toEqual({ hello: 'world' });
  });

  test('a build leaves nothing stale', async () => {
    writeFileSync(join(clone, 'dist/stale.js'), '');
    await run(20, clone, 'npm', 'run', 'build');
    expect(readdirSync(join(clone, 'dist'))).toContain('index.js');
    expect(readdirSync(join(clone, 'dist'))).not.toContain('stale.js');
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
    const weir = stopLater(
      run(version, project, command, 'start', '--upstream', upstream.url, ...FREE_PORTS),
    );
    expect(await (await fetch(await urlOf(weir))).text()).toBe('ok');
    weir.child.kill('SIGTERM');
    await expect(weir).resolves.toMatchObject({ stderr: '' });
  });

  test('has the library, its types and the JSON Schema', async () => {
    const script = "import('weir-gateway').then(({ startGateway }) => console.log(typeof startGateway))";
    expect((await run(20, project, 'node', '--eval', script)).stdout).toBe('function\n');
    for (const file of ['dist/index.d.ts', 'config.schema.json']) {
      expect(existsSync(join(project, 'node_modules/weir-gateway', file)), file).toBe(true);
    }
  });
});

async function pack() {
  await run(20, clone, 'npm', 'pack', '--pack-destination', scratch);
  return join(
    scratch,
    readdirSync(scratch).find((name) => name.endsWith('.tgz')),
  );
}
