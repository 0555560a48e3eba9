// Builds the real Dockerfile, with this machine's way to the npm registry passed as build secrets.

import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { rootCertificates } from 'node:tls';
import { importBaseImage } from './base-image.ts';
import type { Podman } from './podman.ts';

const PROJECT = resolve(import.meta.dirname, '../../..');
const NETWORK_SETTINGS = ['registry', 'proxy', 'https-proxy', 'noproxy', 'strict-ssl'];

export async function buildImage(podman: Podman, name: string, checkout = PROJECT): Promise<void> {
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
