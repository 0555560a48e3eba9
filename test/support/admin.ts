// A client for the admin API, and a gateway that runs from a file.

import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadConfigFile } from '../../src/control-plane/sources/file/load.ts';
import { startGateway } from '../../src/index.ts';
import { cleanUp } from './cleanup.ts';
import { type Settings, testConfig } from './config.ts';
import { tempDir } from './temp-dir.ts';

type Headers = Record<string, string>;

export function adminOf({ addresses }: { addresses: { admin: { url: string } } }, always: Headers = {}) {
  async function call(method: string, path: string, body?: string, headers: Headers = {}) {
    const response = await fetch(addresses.admin.url + path, {
      method,
      body,
      headers: { ...always, ...headers },
    });
    return { status: response.status, headers: response.headers, body: JSON.parse(await response.text()) };
  }
  return {
    call,
    get: async (path: string) => (await call('GET', path)).body,
    post: (path: string) => call('POST', path),
    reset: (headers?: Headers) => call('DELETE', '/v1/limits', undefined, headers),
    patch: (patch: unknown, query = '', headers: Headers = {}) =>
      call('PATCH', `/v1/limits${query}`, JSON.stringify(patch), {
        'content-type': 'application/json',
        ...headers,
      }),
  };
}

export const configText = (...layers: Settings[]) =>
  JSON.stringify(testConfig({ log: { level: 'silent' } }, ...layers));

/** As an editor saves: beside the file, then over it. */
export function replaceFile(file: string, text: string): void {
  writeFileSync(`${file}.new`, text);
  renameSync(`${file}.new`, file);
}

export async function startOn(file: string) {
  const gateway = await startGateway(await loadConfigFile(file), { configFile: file });
  cleanUp(() => gateway.stop({ skipDelay: true }));
  return Object.assign(gateway, gateway.addresses.connectors.http, { admin: adminOf(gateway), file });
}

/** `rewrite` lays its settings over those that the gateway started with. */
export async function startFromFile(...base: Settings[]) {
  const file = join(tempDir(), 'weir.json');
  const rewrite = (...layers: Settings[]) => replaceFile(file, configText(...base, ...layers));
  rewrite();
  return Object.assign(await startOn(file), { rewrite });
}

export const textAt = async (url: string) => (await fetch(url)).text();
export const threads = (maxThreads: unknown) => ({ executor: { maxThreads } });
export const answers = (body: string) => ({ routes: { ping: { path: '/ping', respond: { body } } } });
