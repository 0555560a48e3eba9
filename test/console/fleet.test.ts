import { expect, test } from 'vitest';
import { keepBusy, startService } from '../ops/advice/rig.ts';
import { addressOf, startFakePeer, startFleet } from '../ops/fleet/rig.ts';
import { threads } from '../support/admin.ts';
import { proxyTo } from '../support/config.ts';
import { startBrowser, textOf } from './browser.ts';

const openConsole = await startBrowser();

test('it opens on the fleet, can show one replica, and names a replica that stops answering', async () => {
  const { replicas, list } = await startFleet([threads(10), threads(10)], proxyTo(await startService()));
  await list([], { upstreams: { app: { fleetMaxConcurrency: 4 } } });
  keepBusy(replicas[1].url, 10);
  const { page, region, stage } = await openConsole(replicas[0]);
  const throughput = page.getByRole('figure', { name: 'Throughput' }).locator('figcaption');
  await textOf(region('Replicas').getByRole('rowheader')).toContain(addressOf(replicas[1]));
  await textOf(stage('Threads')).toContain('/ 20');
  await textOf(stage('Upstreams')).toMatch(/Bottleneck \d \/ 4 app/);
  await textOf(region('Advice')).toMatch(/Scale: the service .*fleetMaxConcurrency of 4/);
  await textOf(throughput).toMatch(/requests \d\d\/s/);
  await stage('Upstreams').getByRole('button', { name: 'Edit upstreams.app.fleetMaxConcurrency' }).waitFor();

  await page.getByRole('combobox', { name: 'Show' }).selectOption('This replica');
  await textOf(stage('Threads')).toContain('0 / 10');
  await textOf(throughput).toContain('requests 0/s');
  expect(await region('Replicas').count()).toBe(0);

  await page.getByRole('combobox', { name: 'Show' }).selectOption('The whole fleet');
  await replicas[1].stop({ skipDelay: true });
  await textOf(page.locator('.banner')).toMatch(new RegExp(`No answer from .*${addressOf(replicas[1])}`));
  await textOf(region('Replicas')).toContain(`${addressOf(replicas[1])} no answer`);
  await textOf(page.locator('.masthead')).toContain('1 of 2 replicas');
});

test("a peer's text stays text, and does not widen a phone's page", async () => {
  const { replicas, list } = await startFleet([{}], proxyTo(await startService()));
  const report = await replicas[0].admin.get('/v1/report');
  const replica = `<img src=x onerror=alert(1)>${'x'.repeat(200)}`;
  const peer = await startFakePeer(() => ({ ...report, id: 'odd', status: { ...report.status, replica } }));
  await list([peer.address]);
  const { page, region } = await openConsole(replicas[0], { viewport: { width: 360, height: 740 } });
  await textOf(region('Replicas')).toContain(replica);
  expect(await page.locator('main img').count()).toBe(0);
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);
});
