// What replicas send each other for an adaptive upstream that has no traffic.

import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { proxyTo } from '../../support/config.ts';
import { readMetric } from '../../support/metrics.ts';
import { startUpstream } from '../../support/upstream.ts';
import { startFleet } from './replicas.ts';

test('replicas ask for the limit when they start, and then fall silent', async () => {
  const replicas = await startFleet(2, { ...proxyTo(await startUpstream()), executor: { adaptive: true } });

  const sent = () => readMetric(replicas[0], 'weir_fleet_bytes_total', { direction: 'sent' });
  const sentInTwoSeconds = async () => {
    const before = await sent();
    await sleep(2000);
    return (await sent()) - before;
  };
  // Reports come to about 1,500 bytes a second, and pings to 20.
  await expect.poll(sentInTwoSeconds, { timeout: 10_000 }).toBeGreaterThan(1000);
  await expect.poll(sentInTwoSeconds, { timeout: 25_000 }).toBeLessThan(500);
}, 60_000);
