import { expect, test, vi } from 'vitest';
import { NAME, startApiServer } from '../support/api-server.ts';
import { cleanUp } from '../support/cleanup.ts';
import { podEnvironment } from '../support/credentials.ts';
import { startTestGateway } from '../support/gateway.ts';
import { startBrowser, textOf } from './browser.ts';
import { startHeldGateway } from './traffic.ts';

const openConsole = await startBrowser();

test('a limit is tuned with an expiry, and reverted, by keyboard alone', async () => {
  const { gateway, limits } = await startHeldGateway();
  const { page, region, row } = await openConsole(gateway);
  const focused = () => page.evaluate(() => document.activeElement.ariaLabel ?? '');
  async function press(...keys: string[]) {
    for (const key of keys) await page.keyboard.press(key);
  }
  async function tabTo(label: string) {
    for (let tabs = 0; tabs < 30 && !(await focused()).startsWith(label); tabs++) await press('Tab');
    expect(await focused()).toContain(label);
  }

  await textOf(page.getByRole('banner')).toContain('Changes reach this replica only');
  await tabTo('Edit executor.maxThreads');
  await press('Enter', '9', 'Escape');
  expect(await focused()).toBe('Edit executor.maxThreads, now 2');
  await press('Enter', '4', '0', 'Tab', 'ArrowDown', 'ArrowDown', 'Tab', 'Enter');
  await textOf(row('executor.maxThreads')).toMatch(/40 2 Revert ?(4m \d+s|5m) left/);
  await textOf(region('Audit trail')).toContain('tune executor.maxThreads 2 → 40');
  expect(await limits()).toMatchObject({
    effective: { executor: { maxThreads: 40 } },
    expires: { 'executor.maxThreads': expect.any(String) },
  });

  await tabTo('Revert executor.maxThreads');
  await press('Enter');
  await expect.poll(focused).toBe('Edit executor.maxThreads, now 2');
  expect((await limits()).overrides).toEqual({});
});

test('an edit outlasts refreshes, and a bad value or another’s change is reported beside it', async () => {
  const { gateway, limits } = await startHeldGateway();
  const { page, edit, row } = await openConsole(gateway);
  const error = page.getByRole('form').getByRole('alert');
  const field = await edit('executor.queueTimeout', 'soon');
  await field.press('Enter');
  await textOf(error).toContain('soon');
  expect(await field.getAttribute('aria-invalid')).toBe('true');

  await field.fill('45');
  await gateway.tune({ executor: { queueTimeout: '10s' } });
  await textOf(row('executor.queueTimeout')).toContain('10s 30s');
  await page.keyboard.type('s\n');
  await textOf(error).toContain('this one is now 10s');
  expect((await limits()).effective.executor.queueTimeout).toBe(10_000);

  await field.press('Enter');
  await textOf(row('executor.queueTimeout')).toContain('45s 30s');
});

test('pausing and resuming ask first', async () => {
  const { gateway, send } = await startHeldGateway();
  const { page, stage } = await openConsole(gateway);
  const readiness = async () => (await fetch(`${gateway.addresses.admin.url}/readyz`)).status;
  const click = (name: string) => page.getByRole('button', { name, exact: true }).click();

  await click('Pause http');
  await textOf(page.getByRole('dialog')).toContain('the readiness probe fails');
  await page.keyboard.press('Enter');
  await textOf(page.locator('dialog')).toBe('');
  expect(await readiness()).toBe(200);

  await click('Pause http');
  await click('Pause');
  await expect.poll(readiness).toBe(503);
  send(2);
  await textOf(stage('Connections')).toMatch(/Bottleneck.*Paused: http 2 waiting/);
  await click('Resume http');
  expect(await readiness()).toBe(503);
  await click('Resume');
  await expect.poll(readiness).toBe(200);
});

test('in a fleet a change reaches all replicas or this one, and a revert drops the upper override', async () => {
  const api = await startApiServer();
  for (const [name, value] of Object.entries(podEnvironment(api))) vi.stubEnv(name, value);
  cleanUp(() => vi.unstubAllEnvs());
  const { gateway } = await startHeldGateway({ admin: { configMap: NAME } });
  const { page, edit, row } = await openConsole(gateway);
  const key = 'executor.maxThreads';

  await (await edit(key, '30')).press('Enter');
  await textOf(row(key)).toMatch(/30 2 Revert ?all replicas/);
  await page.getByLabel('Changes reach').selectOption('local');
  await (await edit(key, '7')).press('Enter');
  await textOf(row(key)).toMatch(/7 2 Revert ?this replica only/);
  expect(JSON.parse(api.get().data['overrides.json']).overrides).toEqual({ [key]: { value: 30 } });

  await page.getByLabel('Changes reach').selectOption('fleet');
  await row(key).getByRole('button', { name: 'Revert' }).click();
  await textOf(row(key)).toMatch(/30 2 Revert ?all replicas/);
});

test('the tuning that is advised takes one click', async () => {
  const { gateway, upstream, send, limits } = await startHeldGateway({ executor: { maxQueueSize: 20 } });
  const { region } = await openConsole(gateway);
  const load = setInterval(() => {
    upstream.release();
    send(6);
  }, 100);
  cleanUp(() => clearInterval(load));

  await region('Advice').getByRole('button', { name: 'Set executor.maxThreads' }).click();
  await expect.poll(async () => (await limits()).overrides.executor?.maxThreads).toBeGreaterThan(2);
});

test("a split's weights are among the main limits, and one is set to 0", async () => {
  const gateway = await startTestGateway({
    routes: {
      shop: { split: { old: 0, delay: 1000 }, sides: { old: { status: 200 }, delay: { status: 202 } } },
    },
  });
  const { edit, row } = await openConsole(gateway);
  await textOf(row('routes.shop.split.delay')).toMatch(/1000 1000/);
  await (await edit('routes.shop.split.delay', '0')).press('Enter');
  await textOf(row('routes.shop.split.delay')).toMatch(/0 1000 Revert/);
  expect((await fetch(gateway.url)).status).toBe(500);
});
