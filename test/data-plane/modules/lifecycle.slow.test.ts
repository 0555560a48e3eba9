import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadConfigFile } from '../../../src/control-plane/sources/file/load.ts';
import { startGateway } from '../../../src/index.ts';
import { cleanUp } from '../../support/cleanup.ts';
import { type Settings, testConfig } from '../../support/config.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { tempDir, tempFile } from '../../support/temp-dir.ts';
import { send } from '../../support/wire.ts';

const DIARIST = `
  import { appendFileSync } from 'node:fs';
  const note = (line) => appendFileSync(new URL('diary', import.meta.url), line + '\\n');
  export const start = ({ name }) => note('start ' + name);
  export const close = ({ name }) => note('close ' + name);
  export default async (request, { name }) => new Response(name + (await request.text()));`;
const diarist = (name: string) => ({ module: 'diarist.mjs', options: { name } });

async function startFromFile(settings: Settings) {
  const folder = tempDir();
  const put = (name: string, text: string) => writeFileSync(join(folder, name), text);
  const configure = (more: Settings) =>
    put('weir.json', JSON.stringify(testConfig({ log: { level: 'silent' } }, settings, more)));
  put('diarist.mjs', DIARIST);
  configure({});
  const configFile = join(folder, 'weir.json');
  const gateway = await startGateway(await loadConfigFile(configFile), { configFile });
  cleanUp(() => gateway.stop());
  const { http } = gateway.addresses.connectors;
  return {
    gateway,
    http,
    put,
    get: async (path: string) => (await fetch(http.url + path)).text(),
    diary: () => readFileSync(join(folder, 'diary'), 'utf8').trim().split('\n'),
    reload(more: Settings) {
      configure(more);
      return gateway.reload();
    },
  };
}

test('an instance outlives reloads and tunings, and closes after its last request', async () => {
  const { gateway, http, get, diary, reload } = await startFromFile({ routes: { app: diarist('one') } });
  await gateway.tune({ routes: { app: { moduleTimeout: '9s' } } });
  await reload({ routes: { other: { path: '/other', respond: {} } } });
  expect(diary()).toEqual(['start one']);

  const slow = await send(
    http,
    'POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 1\r\nExpect: 100-continue\r\n\r\n',
  );
  await slow.readHead();
  await reload({ routes: { app: diarist('two') } });
  await reload({ routes: { app: diarist('three') } });
  expect(await get('/')).toBe('three');
  await expect.poll(diary).toContain('close two');
  expect(diary()).not.toContain('close one');
  await slow.write('!').readThrough('one!');
  await expect.poll(diary).toContain('close one');
  await gateway.stop();
  expect(diary().at(-1)).toBe('close three');
});

test('a module that fails in one poller changes nothing in any, and may be mended', async () => {
  const { gateway, put, get, diary, reload } = await startFromFile({
    pollers: 2,
    routes: { app: diarist('one') },
  });
  put(
    'second.mjs',
    `import { openSync } from 'node:fs';
     openSync(new URL('only-once', import.meta.url), 'wx');
     export default () => new Response();`,
  );
  const next = {
    executor: { maxThreads: 7 },
    routes: { app: diarist('two'), second: { path: '/second', module: 'second.mjs' } },
  };
  const before = gateway.status();
  await expect(reload(next)).rejects.toThrow(/^routes\.second: cannot load .*second\.mjs: EEXIST[^\n]*$/);
  expect(gateway.status().executor.maxThreads).toBe(before.executor.maxThreads);
  expect(before.executor.maxThreads).toBe(200);
  expect(await Promise.all(Array.from({ length: 8 }, () => get('/second')))).toEqual(Array(8).fill('one'));
  await expect
    .poll(() => diary().filter((line) => line.startsWith('close')))
    .toEqual(['close two', 'close two']);

  put('second.mjs', `export default () => new Response('mended');`);
  await reload(next);
  expect(await get('/second')).toBe('mended');
});

test.each([
  ['export default {', /SyntaxError/],
  ['export default 5', /its default export must be/],
  ['export default async (app) => { throw new Error("no database\\nat all") }', /: no database$/],
])('the start fails in one line for %s', async (source, message) => {
  const starting = startTestGateway({ routes: { app: { module: tempFile('app.mjs', source) } } });
  await expect(starting).rejects.toMatchObject({
    name: 'StartError',
    message: expect.stringMatching(message),
  });
});

test('a module that blocks its poller fails /healthz, and cannot hold up the stop', async () => {
  const module = tempFile(
    'app.mjs',
    'export default (request) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);',
  );
  const gateway = await startTestGateway({ routes: { app: { module } }, shutdown: { timeout: 100 } });
  const health = async () => (await fetch(`${gateway.addresses.admin.url}/healthz`)).status;
  expect(await health()).toBe(200);
  await send(gateway, 'GET / HTTP/1.1\r\nHost: a\r\n\r\n');
  await expect.poll(health, { interval: 250 }).toBe(503);
  expect(await gateway.stop()).toEqual({ complete: false });
});
