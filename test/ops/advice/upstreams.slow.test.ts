// Advice on an upstream's own limits and failures.

import { expect, test } from 'vitest';
import { threads } from '../../support/admin.ts';
import { proxyTo } from '../../support/config.ts';
import { startHoldingUpstream, startUpstream } from '../../support/upstream.ts';
import { adviceOf, keepBusy, startService, startSmallGateway } from './rig.ts';

const failing = (statusCode) =>
  startUpstream((_, response) => setTimeout(() => response.writeHead(statusCode).end(), 50));

async function underLoad(...layers) {
  const gateway = await startSmallGateway({ shutdown: { timeout: 100 } }, ...layers);
  keepBusy(gateway.url, 6);
  return adviceOf(gateway);
}

test('a full bulkhead is named, and its tuning clears it', async () => {
  const advice = await underLoad(proxyTo(await startService(), { maxConcurrency: 2 }));
  const finding = await advice.waitFor('upstream-limited');
  expect(Object.keys(finding.tuning)).toEqual(['upstreams.app.maxConcurrency']);
  await advice.follow(finding);
  await advice.waitFor('ok');
});

test('an adaptive limit that maxThreads holds down calls for threads', async () => {
  const advice = await underLoad(proxyTo(await startService(), { adaptive: true }), threads(2));
  expect((await advice.waitFor('too-few-threads')).figures.limit).toBe(2);
});

test('an adaptive limit at the capacity of its upstream gets no tuning', async () => {
  const executor = { adaptive: true, minSpareThreads: 1 };
  const gateway = await startSmallGateway(
    { shutdown: { timeout: 100 }, executor },
    proxyTo(await startService(6)),
  );
  keepBusy(gateway.url, 60);
  const { summary, tuning } = await adviceOf(gateway).waitFor('upstream-limited');
  expect([summary, tuning]).toEqual([expect.stringContaining('the adaptive limit'), undefined]);
});

test('an upstream that says it is overloaded is believed', async () => {
  const advice = await underLoad(proxyTo(await failing(429)), threads(2));
  expect((await advice.waitFor('upstream-limited')).figures.overloadedShare).toBe(1);
});

test('an upstream that answers nothing gets no more threads', async () => {
  const advice = await underLoad(proxyTo(await startHoldingUpstream()), threads(2));
  expect((await advice.waitFor('stalled')).summary).toContain('upstream app');
  expect(await advice.verdicts()).toEqual(['stalled']);
});

test('failing requests are not called well', async () => {
  const { figures } = await (await underLoad(proxyTo(await failing(500)))).waitFor('errors');
  expect(figures.errors).toBeGreaterThan(10);
});
