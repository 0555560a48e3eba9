import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { loadConfigFile } from '../../../src/control-plane/sources/file/load.ts';
import { cleanUp } from '../../support/cleanup.ts';
import { startTestGateway } from '../../support/gateway.ts';

const inRepo = (path: string) => fileURLToPath(new URL(`../../../${path}`, import.meta.url));

/** Runs an example as it is written, but on free ports. */
async function start(example: string, environment = {}) {
  const { routes, valves, upstreams } = await loadConfigFile(
    inRepo(`examples/${example}/weir.yaml`),
    environment,
  );
  const { url } = await startTestGateway({ routes, valves, upstreams });
  return (path: string, init?: RequestInit) => fetch(url + path, init);
}

test('fastify', async () => {
  const call = await start('fastify');
  expect(await (await call('/api/greetings/Ada')).json()).toEqual({ text: 'Hello, Ada' });
  expect((await call(`/api/greetings/${'a'.repeat(21)}`)).status).toBe(400);
});

test('fetch', async () => {
  const call = await start('fetch');
  expect(await (await call('/', { method: 'POST', body: 'héllo' })).text()).toBe('HÉLLO');
});

test('valve', async () => {
  const call = await start('valve');
  expect((await call('/')).status).toBe(403);
  const response = await call('/', { headers: { 'x-tenant': 'red' } });
  expect([response.headers.get('x-served-for'), await response.text()]).toEqual(['red', 'welcome']);
});

test('edge', async () => {
  const text = 'weir '.repeat(1000);
  const app = createServer((_, response) => {
    response.writeHead(200, { 'content-type': 'text/plain', 'x-powered-by': 'something' }).end(text);
  });
  await new Promise<void>((resolve) => app.listen(0, '127.0.0.1', resolve));
  cleanUp(() => app.close());
  const call = await start('edge', { APP_URL: `http://127.0.0.1:${(app.address() as AddressInfo).port}` });

  const response = await call('/', {
    headers: { origin: 'https://app.example.com', 'accept-encoding': 'gzip' },
  });
  expect(await response.text()).toBe(text);
  expect(response.headers.has('x-powered-by')).toBe(false);
  expect(Object.fromEntries(response.headers)).toMatchObject({
    'access-control-allow-origin': 'https://app.example.com',
    'content-encoding': 'gzip',
    'x-content-type-options': 'nosniff',
  });
  expect((await call('/internal')).status).toBe(403);
  const burst = await Promise.all(Array.from({ length: 40 }, () => call('/', { method: 'HEAD' })));
  expect(burst.map(({ status }) => status)).toContain(429);
});

test('embedding', async () => {
  // The package's name stands for its build, and tests run on the sources.
  const sources = JSON.stringify(new URL('../../../src/index.ts', import.meta.url));
  const program = readFileSync(inRepo('examples/embedding/main.mjs'), 'utf8').replace(
    "'weir-gateway'",
    sources,
  );
  const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', program], {
    timeout: 25_000,
  });
  expect(stdout).toBe('hello\nmaxThreads: 50\ndrained: true\n');
});
