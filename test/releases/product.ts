// Builds a checkout and installs it in a project, so that it is used by the names and paths that users have.

import { execFile } from 'node:child_process';
import { cpSync, mkdirSync, readFileSync, realpathSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { promisify } from 'node:util';
import { adminOf } from '../support/admin.ts';
import { createAuthority } from '../support/certificates.ts';
import { WeirProcess } from '../support/cli.ts';
import { type Settings, testConfig } from '../support/config.ts';
import { NO_CLUSTER } from '../support/credentials.ts';
import { tempDir } from '../support/temp-dir.ts';
import { startHoldingUpstream } from '../support/upstream.ts';

export const execute = promisify(execFile);
export const TOKEN = 'a-token-for-the-admin-server';
const NOT_SOURCES = ['.git', 'node_modules', 'dist', 'test'];

export type Product = Awaited<ReturnType<typeof install>>;

export async function install(checkout: string) {
  const project = realpathSync(tempDir());
  const root = join(project, 'package');
  const tools = realpathSync(join(checkout, 'node_modules'));
  cpSync(checkout, root, {
    recursive: true,
    filter: (path) => !NOT_SOURCES.includes(relative(checkout, path)),
  });
  symlinkSync(tools, join(root, 'node_modules'));
  await execute('npm', ['run', 'build'], { cwd: root });
  mkdirSync(join(project, 'node_modules'));
  symlinkSync(root, join(project, 'node_modules/weir-gateway'));
  symlinkSync(join(tools, '@types'), join(project, 'node_modules/@types'));
  cpSync(join(import.meta.dirname, 'fixtures'), project, { recursive: true });

  const authority = await createAuthority();
  const { pem } = await authority.issue();
  const write = (name: string, text: string) => {
    writeFileSync(join(project, name), text);
    return join(project, name);
  };
  const files = { 'ca.crt': authority.ca, 'tls.crt': pem.cert, 'tls.key': pem.key, token: TOKEN };
  for (const [name, text] of Object.entries(files)) write(name, text);
  const read = (name: string) => readFileSync(join(project, name), 'utf8');

  const weir = (args: string[], env: NodeJS.ProcessEnv = {}) =>
    new WeirProcess(args, { ...NO_CLUSTER, ...env }, join(root, 'dist/cli/main.js'));

  /** Runs `weir start` on fixtures/weir.json, which opens every section and leaves the defaults alone. */
  async function start(layer: Settings = {}, env: NodeJS.ProcessEnv = {}) {
    const upstream = await startHoldingUpstream();
    const sample = JSON.parse(read('weir.json').replaceAll('UPSTREAM', `127.0.0.1:${upstream.port}`));
    const config = testConfig({ shutdown: undefined }, sample, layer);
    const file = write('running.json', JSON.stringify(config));
    const running = weir(['start', '--config', file], env);
    const { addresses } = (await running.waitForLog('started')) as never;
    const admin = adminOf({ addresses }, { authorization: `Bearer ${TOKEN}` });
    /** Takes what differs from run to run out of a fact. */
    const steady = (fact: string) =>
      fact.replaceAll(project, 'PROJECT').replaceAll(`127.0.0.1:${upstream.port}`, 'UPSTREAM');
    return Object.assign(running, { addresses, admin, upstream, config, file, steady });
  }

  return { project, tsc: join(tools, '.bin/tsc'), read, write, weir, start };
}
