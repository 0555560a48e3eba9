import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { tempFile } from '../support/temp-dir.ts';
import { startBrowser, textOf } from './browser.ts';
import { startHeldGateway } from './traffic.ts';

const openConsole = await startBrowser();

test('the picture shows each stage fill and refuse, and follows the bottleneck', async () => {
  const { gateway, upstream, send } = await startHeldGateway();
  const { page, stage, region } = await openConsole(gateway);
  const bottleneck = page.locator('.bottleneck h3');
  await textOf(region('Request path')).toContain('Nothing is waiting');
  await textOf(region('Upstreams')).toContain(`healthy ${upstream.url}`);

  send(9);
  await textOf(stage('Queue')).toMatch(/3 \/ 3 refusing [\d.]+\/s 4 refused/);
  await textOf(stage('Threads')).toBe('Threads Bottleneck 2 / 2 3 waiting');

  await gateway.tune({ executor: { maxThreads: 50 }, upstreams: { app: { maxConcurrency: 5 } } });
  send(2);
  await textOf(bottleneck).toBe('Upstreams');
  await textOf(stage('Upstreams')).toContain('5 / 5 app 2 waiting');

  upstream.open();
  await textOf(region('Request path')).toContain('Nothing is waiting');
  expect(await bottleneck.count()).toBe(0);
});

test('text from traffic stays text, and does not widen a phone’s page', async () => {
  const { gateway, send } = await startHeldGateway();
  const { page, region } = await openConsole(gateway, { viewport: { width: 360, height: 740 } });
  const path = `/<img/src=x/onerror=alert(1)>"'</td><script>alert(1)</script>${'x'.repeat(300)}`;
  send(1, path);
  await textOf(region('Oldest requests')).toContain(path);

  // Connectors refuse such a host, so it is put into the answer: the page must not rely on them.
  const host = '"><img src=x onload=alert(1)>&lt;b&gt;';
  await page.route('**/v1/requests?*', async (route) => {
    const { requests } = await (await route.fetch()).json();
    await route.fulfill({ json: { requests: [{ ...requests[0], host, requestId: host }] } });
  });
  await textOf(region('Oldest requests')).toContain(host);
  expect(await page.locator('main').locator('img, script, [onload]').count()).toBe(0);
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);
  await page.unrouteAll({ behavior: 'wait' });
});

test('the policy forbids inline code, markup from strings, and framing', async () => {
  const { gateway } = await startHeldGateway();
  const { page, offences } = await openConsole(gateway);
  const { headers } = await fetch(gateway.addresses.admin.url);
  expect(headers.get('content-security-policy')).toMatch(/^default-src 'none';.*frame-ancestors 'none'/);
  expect(headers.get('content-security-policy')).not.toContain('unsafe');
  await page.evaluate(() => document.body.setAttribute('style', 'color: red'));
  await expect(page.evaluate(() => document.body.insertAdjacentHTML('beforeend', '<b>'))).rejects.toThrow(
    'TrustedHTML',
  );
  await expect.poll(() => offences).toEqual(['style-src-attr', 'require-trusted-types-for']);
  offences.length = 0;
});

test('the token is asked for, kept out of URLs and storage, and asked for again once rotated', async () => {
  const tokenFile = tempFile('token', 'first-secret');
  const { gateway } = await startHeldGateway({ admin: { tokenFile } });
  const { page, edit } = await openConsole(gateway);
  const urls: string[] = [];
  page.on('request', (request) => urls.push(request.url()));
  async function offer(token: string) {
    await page.getByLabel('Admin token').fill(token);
    await page.keyboard.press('Enter');
  }

  await offer('a guess');
  await textOf(page.getByRole('alert')).toBe('That token is wrong.');
  await offer('first-secret');
  const field = await edit('executor.maxThreads', '77');
  expect([page.url(), ...urls].join()).not.toContain('secret');
  expect(await page.evaluate(() => [localStorage.length, sessionStorage.length, document.cookie])).toEqual([
    0,
    0,
    '',
  ]);

  writeFileSync(tokenFile, 'the-second-secret');
  await offer('the-second-secret');
  await textOf(page.getByRole('banner')).toContain('running');
  expect(await field.inputValue()).toBe('77');
});

test('a lost connection, a drain and the end are each announced', async () => {
  const { gateway, upstream, send } = await startHeldGateway({ shutdown: { timeout: '25s' } });
  const { page, stage } = await openConsole(gateway);
  const banner = page.locator('.banner');
  send(3);
  await textOf(stage('Threads')).toContain('1 waiting');

  await page.context().setOffline(true);
  await textOf(banner).toContain('Disconnected');
  await page.context().setOffline(false);
  await textOf(banner).toBe('');

  const stopped = gateway.stop();
  await textOf(banner).toMatch(/Draining.*2 running, 1 queued/);
  expect(await stage('Threads').getByRole('button').isDisabled()).toBe(true);
  upstream.open();
  await stopped;
  await textOf(banner).toContain('has probably stopped');
});

test('charts show the history, mark a tuning, and follow the colour scheme', async () => {
  const { gateway, send } = await startHeldGateway();
  send(5);
  const { page, region } = await openConsole(gateway);
  const hasMarkIn = (colour: number[]) =>
    page
      .locator('canvas')
      .first()
      .evaluate((canvas, colour) => {
        const { data } = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
        return data.some(
          (_, at) => at % 4 === 0 && colour.every((part, offset) => data[at + offset] === part),
        );
      }, colour);
  const [inLight, inDark] = [
    [0x39, 0x48, 0x5a, 0xff],
    [0xc5, 0xd0, 0xdb, 0xff],
  ];

  await textOf(page.getByRole('figure', { name: 'Saturation' })).toContain('250%');
  expect(await hasMarkIn(inLight)).toBe(false);
  await gateway.tune({ executor: { maxThreads: 10 } });
  await textOf(region('History')).toContain('executor.maxThreads 2 → 10');
  await expect.poll(() => hasMarkIn(inLight)).toBe(true);
  await page.emulateMedia({ colorScheme: 'dark' });
  await expect.poll(() => hasMarkIn(inDark)).toBe(true);
});
