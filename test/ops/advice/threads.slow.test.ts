// Telling too few threads from a full upstream.

import { expect, test } from 'vitest';
import { threads } from '../../support/admin.ts';
import { proxyTo } from '../../support/config.ts';
import { adviceOf, keepBusy, startService, startSmallGateway } from './rig.ts';

test('suggests a thread for each waiting client, admits what it cannot know, and stops once followed', async () => {
  const gateway = await startSmallGateway(proxyTo(await startService()), threads(2));
  const advice = adviceOf(gateway);
  expect(await advice.verdicts()).toContain('too-little-data');
  keepBusy(gateway.url, 8);
  const finding = await advice.waitFor('too-few-threads');
  expect(finding.summary).toContain('Whether app can take more is not known');
  expect(finding.figures.holdMs).toBeGreaterThan(80);
  expect(finding.tuning['executor.maxThreads']).toBeOneOf([8, 9, 10]);

  await advice.follow(finding);
  expect(await advice.verdicts()).toEqual(['too-little-data']);
  await advice.waitFor('ok');
});

test('blames the upstream once more threads have only raised its latency', async () => {
  const service = await startService(2);
  const gateway = await startSmallGateway(proxyTo(service), threads(2));
  const advice = adviceOf(gateway);
  keepBusy(gateway.url, 12);
  await advice.waitFor('too-few-threads');
  await gateway.tune(threads(6));
  const { figures, tuning } = await advice.waitFor('upstream-limited');
  expect(figures.highLatencyMs).toBeGreaterThan(2 * figures.lowLatencyMs);
  expect(tuning).toBeUndefined();
  expect(await advice.verdicts()).toEqual(['upstream-limited']);

  service.workers = Infinity;
  const action = async () => (await advice.waitFor('too-few-threads')).action;
  await expect.poll(action, { timeout: 15_000, interval: 200 }).toMatch(/^Raise maxThreads/);
});
