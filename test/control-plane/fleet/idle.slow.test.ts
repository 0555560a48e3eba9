// What replicas send each other for an adaptive upstream that has no traffic.

import { expect, test } from 'vitest';
import { proxyTo } from '../../support/config.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { unusedAddress } from '../../support/listen.ts';
import { readMetric } from '../../support/metrics.ts';
import { startUpstream } from '../../support/upstream.ts';

test('replicas ask for the limit when they start, and then fall silent', async () => {
  const places = await Promise.all([unusedAddress(), unusedAddress()]);
  const fleet = { peers: places.map(({ host, port }) => `${host}:${port}`) };
  const settings = { ...proxyTo(await startUpstream()), executor: { adaptive: true }, fleet };
  const replicas = await Promise.all(
    places.map(({ port }) => startTestGateway(settings, { admin: { port } })),
  );

  let total = 0;
  const sentSinceLastLook = async () => {
    const before = total;
    total = await readMetric(replicas[0], 'weir_fleet_bytes_total', { direction: 'sent' });
    return total - before;
  };
  // Reports come to about 1,500 bytes a second, and pings to 20.
  const everyThreeSeconds = { interval: 3000, timeout: 25_000 };
  await expect.poll(sentSinceLastLook, everyThreeSeconds).toBeGreaterThan(1000);
  await expect.poll(sentSinceLastLook, everyThreeSeconds).toBeLessThan(500);
}, 60_000);
