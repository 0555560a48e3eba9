// Builds the real Dockerfile, with this machine's way to the npm registry passed as build secrets.

import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync } from 'node:fs';
import { createServer, type Server } from 'node:net';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { rootCertificates } from 'node:tls';
import { importBaseImage } from './base-image.ts';
import type { Podman } from './podman.ts';

const PROJECT = resolve(import.meta.dirname, '../../..');
const NETWORK_SETTINGS = ['registry', 'proxy', 'https-proxy', 'noproxy', 'strict-ssl'];
const CACHE = join(PROJECT, 'node_modules/.cache/weir-image');
const KEPT_FOR = 60 * 60 * 1000;
const LONGEST_BUILD = 10 * 60 * 1000;

/** A build takes a minute, so tests that ask for the same sources share one, also when they ask at the same time. */
export async function buildImage(podman: Podman, name: string, checkout = PROJECT): Promise<void> {
  const digest = digestOfSources(checkout);
  const archive = join(CACHE, `${digest}.tar`);
  const lock = await acquire(`weir-image-${digest}`);
  try {
    if (existsSync(archive)) {
      await podman.run('load', '--input', archive);
    } else {
      await build(podman, `weir-build:${digest}`, checkout);
      mkdirSync(CACHE, { recursive: true });
      removeOldArchives();
      rmSync(`${archive}.partial`, { force: true });
      await podman.run('save', '--output', `${archive}.partial`, `weir-build:${digest}`);
      renameSync(`${archive}.partial`, archive);
    }
  } finally {
    lock.close();
  }
  await podman.run('tag', `weir-build:${digest}`, name);
}

/** Of all that .dockerignore lets in, and of how the image and its base are made. */
function digestOfSources(checkout: string): string {
  const admitted = readFileSync(join(checkout, '.dockerignore'), 'utf8').match(/(?<=^!).+/gm)!;
  const sources = digestOf(checkout, ['Dockerfile', '.dockerignore', ...admitted]);
  return sources + digestOf(import.meta.dirname, ['base-image.ts', 'build.ts']);
}

export function digestOf(folder: string, entries: string[]): string {
  const hash = createHash('sha256').update(process.version);
  function add(entry: string): void {
    const path = join(folder, entry);
    if (statSync(path).isFile()) hash.update(entry).update(readFileSync(path));
    else for (const name of readdirSync(path).sort()) add(join(entry, name));
  }
  entries.forEach(add);
  return hash.digest('hex').slice(0, 12);
}

/** The lock is an abstract socket, which the kernel frees even if its holder is killed. */
async function acquire(name: string): Promise<Server> {
  const deadline = performance.now() + LONGEST_BUILD;
  for (;;) {
    const server = createServer().listen(`\0${name}`);
    try {
      await once(server, 'listening');
      return server;
    } catch (error) {
      if (error.code !== 'EADDRINUSE' || performance.now() > deadline) throw error;
      await sleep(500);
    }
  }
}

function removeOldArchives(): void {
  for (const file of readdirSync(CACHE).map((name) => join(CACHE, name))) {
    const writtenAt = statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0;
    if (Date.now() - writtenAt > KEPT_FOR) rmSync(file, { force: true });
  }
}

async function build(podman: Podman, name: string, checkout: string): Promise<void> {
  await podman.run(
    'build',
    '--pull=never',
    '--network=host',
    '--layers=false',
    `--build-arg=BASE_IMAGE=${await importBaseImage(podman)}`,
    `--secret=id=npmrc,src=${podman.write('npmrc', npmrc())}`,
    `--secret=id=ca,src=${podman.write('ca.pem', certificates())}`,
    `--tag=${name}`,
    checkout,
  );
}

/** The files bring credentials and scopes. The settings in effect come last, since the environment may set them. */
function npmrc(): string {
  const files = [npmSetting('globalconfig'), npmSetting('userconfig')].map(readIfPresent);
  const inEffect = NETWORK_SETTINGS.flatMap((key) => {
    const value = npmSetting(key);
    return value ? [`${key}=${value}`] : [];
  });
  return [...files, ...inEffect, 'cafile=/run/secrets/ca'].join('\n');
}

function certificates(): string {
  const files = [npmSetting('cafile'), process.env.NODE_EXTRA_CA_CERTS].map(readIfPresent);
  return [...rootCertificates, ...files].join('\n');
}

function npmSetting(key: string): string | undefined {
  const value = execFileSync('npm', ['config', 'get', key], { encoding: 'utf8' }).trim();
  return value === 'null' ? undefined : value;
}

function readIfPresent(path: string | undefined): string {
  return path && existsSync(path) ? readFileSync(path, 'utf8') : '';
}
