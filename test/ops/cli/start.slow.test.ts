import { expect, test } from 'vitest';
import { run, spawnGateway, WeirProcess } from '../../support/cli.ts';
import { proxyTo, testConfig } from '../../support/config.ts';
import { tempFile } from '../../support/temp-dir.ts';
import { startHoldingUpstream, startUpstream } from '../../support/upstream.ts';

const LONG_DELAY = { shutdown: { delay: '10m' } };

const untilNotReady = (weir) =>
  expect.poll(async () => (await fetch(`${weir.addresses.admin.url}/readyz`)).status).toBe(503);

test('--upstream proxies, whatever Kubernetes has put in the environment', async () => {
  const upstream = await startUpstream();
  const weir = new WeirProcess(
    ['start', '--upstream', `127.0.0.1:${upstream.port}`, '-p', '0', '--admin-port', '0'],
    {
      WEIR_PORT: 'tcp://127.0.0.1:80',
      WEIR_ADMIN_PORT: 'tcp://127.0.0.1:9901',
    },
  );
  const { addresses } = await weir.waitForLog('started');
  expect(await (await fetch(addresses.connectors.http.url)).text()).toBe('ok');
  weir.signal('SIGTERM');
  expect(await weir.exited).toBe(0);
  expect(weir.stderr).toBe('');
});

test.each([
  ['a connector', (port) => ({ connectors: { http: { port } } })],
  ['the admin server', (port) => ({ admin: { port } })],
])('a port in use for %s gets one line and exit code 1', async (_, settings) => {
  const { port } = await startUpstream();
  const file = tempFile('weir.json', JSON.stringify(testConfig(settings(port))));
  const { code, stderr } = await run(['start', '--config', file]);
  expect(code).toBe(1);
  expect(stderr).toMatch(new RegExp(`^.*${port}.*\n$`));
  expect(stderr).toContain('in use');
});

test('SIGTERM keeps serving through the delay, and a second signal stops at once', async () => {
  const weir = await spawnGateway(proxyTo(await startUpstream()), LONG_DELAY);
  weir.signal('SIGTERM');
  await untilNotReady(weir);
  expect(await (await fetch(weir.url)).text()).toBe('ok');
  weir.signal('SIGTERM');
  expect(await weir.exited).toBe(1);
});

test('SIGINT skips the delay but finishes the work in progress', async () => {
  const upstream = await startHoldingUpstream();
  const weir = await spawnGateway(proxyTo(upstream), LONG_DELAY);
  const response = fetch(`${weir.url}/held`);
  await upstream.waitForArrivals(1);
  weir.signal('SIGINT');
  await untilNotReady(weir);
  upstream.release();
  expect(await (await response).text()).toBe('/held');
  expect(await weir.exited).toBe(0);
});

test('a drain cut short exits with 1', async () => {
  const upstream = await startHoldingUpstream();
  const weir = await spawnGateway(proxyTo(upstream), { shutdown: { timeout: '100ms' } });
  fetch(weir.url).catch(() => {});
  await upstream.waitForArrivals(1);
  weir.signal('SIGTERM');
  expect(await weir.exited).toBe(1);
});
