// What a fleet is told to scale, and what its autoscaler sees meanwhile.

import { expect, test, vi } from 'vitest';
import { threads } from '../../support/admin.ts';
import { NAME, startApiServer } from '../../support/api-server.ts';
import { cleanUp } from '../../support/cleanup.ts';
import { proxyTo } from '../../support/config.ts';
import { podEnvironment } from '../../support/credentials.ts';
import { readMetric } from '../../support/metrics.ts';
import { adviceOf, keepBusy, startService } from '../advice/rig.ts';
import { startFakePeer, startFleet } from './rig.ts';

const fixed = (fleetMaxConcurrency: number) => ({ upstreams: { app: { fleetMaxConcurrency } } });

async function findingOf({ waitFor }, verdict: string, replicas: number) {
  const isIt = (finding) => finding.verdict === verdict && finding.replicas?.length === replicas;
  return (await waitFor('advice', ({ findings }) => findings.some(isIt))).findings.find(isIt);
}

test("at the fleet's limit the service is to be scaled, and the autoscaler's signal stays low", async () => {
  const fleet = await startFleet([threads(10), threads(10)], proxyTo(await startService()));
  await fleet.list([], fixed(6));
  for (const { url } of fleet.replicas) keepBusy(url, 20);
  const finding = await findingOf(fleet, 'upstream-limited', 2);
  expect(finding).toMatchObject({ scale: 'service', upstream: 'app', figures: { fleetLimit: 6 } });
  expect(finding.figures.needed).toBeGreaterThan(30);
  expect(finding.action).toMatch(/raise its fleetMaxConcurrency. Change it on each replica/);
  expect(finding.tuning).toBeUndefined();

  const own = await adviceOf(fleet.replicas[1]).waitFor('upstream-limited');
  expect([own.scale, own.tuning]).toEqual(['service', undefined]);
  expect(own.summary).toContain('share of fleetMaxConcurrency of 6');

  // Forty clients want twice the fleet's slots, yet its demand for slots is that of the limit.
  const totalOf = async (metric: string, labels?) =>
    (await Promise.all(fleet.replicas.map((one) => readMetric(one, metric, labels)))).reduce((a, b) => a + b);
  const slotDemand = await totalOf('weir_executor_demand_seconds_total');
  const serviceDemand = await totalOf('weir_upstream_demand_seconds_total', { upstream: 'app' });
  expect(slotDemand / serviceDemand).toBeLessThan(7 / 35);
});

test('replicas that share their overrides are offered a limit for the fleet, which clears the queues', async () => {
  for (const [name, value] of Object.entries(podEnvironment(await startApiServer()))) vi.stubEnv(name, value);
  cleanUp(() => vi.unstubAllEnvs());
  const shared = { admin: { configMap: NAME } };
  const fleet = await startFleet([shared, shared], proxyTo(await startService()));
  await fleet.list([], fixed(4));
  for (const { url } of fleet.replicas) keepBusy(url, 8);
  const finding = await findingOf(fleet, 'upstream-limited', 2);
  expect(Object.keys(finding.tuning)).toEqual(['upstreams.app.fleetMaxConcurrency']);
  await adviceOf(fleet.replicas[0]).follow(finding);
  await fleet.waitFor('advice', ({ findings }) => findings[0].verdict === 'ok');
});

test("at the fleet's adaptive limit the service is to be scaled, and nothing tuned", async () => {
  const adaptive = { executor: { adaptive: true, minSpareThreads: 2 } };
  const fleet = await startFleet([adaptive, adaptive], proxyTo(await startService(2)));
  for (const { url } of fleet.replicas) keepBusy(url, 10);
  const { scale, summary, tuning } = await findingOf(fleet, 'upstream-limited', 2);
  expect([scale, summary, tuning]).toEqual([
    'service',
    expect.stringContaining('The fleet has reached the adaptive limit'),
    undefined,
  ]);
});

test('slots that are full everywhere call for more of Weir, until the fleet has used up its limit', async () => {
  const fleet = await startFleet([threads(2), threads(2)], proxyTo(await startService()));
  for (const { url } of fleet.replicas) keepBusy(url, 6);
  expect((await findingOf(fleet, 'too-few-threads', 2)).scale).toBe('weir');
  await fleet.list([], fixed(4));
  expect((await findingOf(fleet, 'upstream-limited', 2)).scale).toBe('service');
});

test('one full replica in a fleet with room calls for neither', async () => {
  const fleet = await startFleet([threads(4), threads(4), threads(4)], proxyTo(await startService()));
  const stop = keepBusy(fleet.replicas[1].url, 7);
  const { scale, action } = await findingOf(fleet, 'too-few-threads', 1);
  expect([scale, action]).toEqual(['neither', expect.stringContaining('load balancer')]);
  stop();
  for (const { url } of fleet.replicas) keepBusy(url, 1);
  const { findings } = await fleet.waitFor('advice', (advice) => advice.findings[0].verdict === 'ok');
  expect(findings).toMatchObject([{ scale: 'neither', summary: expect.stringContaining('3 replicas') }]);
});

test('a replica that reaches no majority says that it is cut off', async () => {
  const fleet = await startFleet([{}], proxyTo(await startService()));
  const silent = await Promise.all([startFakePeer(() => null, null), startFakePeer(() => null, null)]);
  await fleet.list(
    silent.map(({ address }) => address),
    fixed(6),
  );
  expect((await findingOf(fleet, 'cut-off', 1)).scale).toBe('neither');
  expect((await fleet.read('status')).replicas).toMatchObject([
    { inTouch: false, warnings: ['cut off from its peers'] },
  ]);
});
