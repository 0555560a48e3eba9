import { expect, test } from 'vitest';
import { startFromFile } from '../../support/admin.ts';
import { proxyTo } from '../../support/config.ts';
import { sendMany, splitAnswered } from '../../support/limits.ts';
import { startHoldingUpstream } from '../../support/upstream.ts';

test('the history counts the first requests of a route and an upstream that a reload adds', async () => {
  const upstream = await startHoldingUpstream();
  const gateway = await startFromFile();
  const history = (query = '') => gateway.admin.get(`/v1/history${query}`);
  const nextSecond = async () => {
    const { now } = await history();
    await expect.poll(async () => (await history(`?since=${now}`)).samples).not.toEqual([]);
  };
  await nextSecond();
  gateway.rewrite(proxyTo(upstream, { maxConcurrency: 1, maxQueueSize: 0 }));
  await gateway.reload();
  await splitAnswered(await sendMany(gateway, 3), 2);
  await nextSecond();

  const { samples } = await history();
  const total = (figureOf) => Math.round(samples.reduce((sum, sample) => sum + figureOf(sample), 0));
  expect(total(({ requestsPerSecond }) => requestsPerSecond)).toBe(2);
  expect(total(({ rejectedPerSecond }) => rejectedPerSecond.upstreams)).toBe(2);
  upstream.open();
});
