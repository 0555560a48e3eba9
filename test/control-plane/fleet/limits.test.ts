// Limits that real replicas share, over their admin ports.

import { expect, test } from 'vitest';
import { adminOf } from '../../support/admin.ts';
import { proxyTo } from '../../support/config.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { expectAllServed, expectMetric, sendMany } from '../../support/limits.ts';
import { unusedAddress } from '../../support/listen.ts';
import { startHoldingUpstream, startUpstream } from '../../support/upstream.ts';
import { flood, startService, warmUp } from '../overload/flood.ts';
import { at, startFleet } from './replicas.ts';

const soon = (probe) => expect.poll(probe, { timeout: 20_000 });
const app = (replica) => replica.status().upstreams.app;

test('fleetMaxConcurrency holds over all replicas, follows the traffic, and is tuned while running', async () => {
  const upstream = await startHoldingUpstream();
  const earlierRelease = await startUpstream((_, response) => void response.writeHead(404).end('{}'));
  const replicas = await startFleet(3, proxyTo(upstream, { fleetMaxConcurrency: 12 }), [at(earlierRelease)]);
  const [a, b] = replicas;
  const clients = await sendMany(a, 20);
  await soon(() => upstream.held).toBe(12);

  // The first is told to give some back, but its requests still hold the permits.
  clients.push(...(await sendMany(b, 20)));
  await soon(() => app(a).limit).toBe(6);
  expect(app(b)).toMatchObject({ limit: 0, queued: 20, fleetLimit: 12, inTouch: true });
  expect(upstream.peak).toBe(12);

  for (const replica of replicas) await replica.tune({ upstreams: { app: { fleetMaxConcurrency: 30 } } });
  await soon(() => upstream.held).toBe(30);
  await expectMetric(b, 'weir_upstream_fleet_limit', 30);
  upstream.open();
  await expectAllServed(clients);
  expect(upstream.peak).toBeLessThanOrEqual(31);
});

test('the shares of replicas that stop go to the one that is left', async () => {
  const upstream = await startHoldingUpstream();
  const [last, ...others] = await startFleet(3, proxyTo(upstream, { fleetMaxConcurrency: 9 }));
  await soon(() => [last, ...others].map((replica) => app(replica).limit)).toEqual([3, 3, 3]);
  await Promise.all(others.map((replica) => replica.stop({ skipDelay: true })));
  await soon(() => app(last)).toMatchObject({ limit: 9, inTouch: true });
});

test('a replica whose peers keep silent says so, and still serves', async () => {
  const silent = await Promise.all([startUpstream(() => {}), startUpstream(() => {})]);
  const [replica] = await startFleet(
    1,
    proxyTo(await startUpstream(), { fleetMaxConcurrency: 100 }),
    silent.map(at),
  );
  await soon(() => app(replica)).toMatchObject({ limit: 15, inTouch: false });
  await expectMetric(replica, 'weir_upstream_in_touch', 0);
  await expectAllServed(await sendMany(replica, 3));
});

test('replicas learn one adaptive limit, and one that starts later has it before its first request', async () => {
  const settings = { ...proxyTo(await startService(4)), executor: { adaptive: true, minSpareThreads: 2 } };
  const later = await unusedAddress();
  const replicas = await startFleet(3, settings, [at(later)]);
  await warmUp(replicas[0], 4);
  const refusals = replicas.map((replica) => flood(replica, '/', 30));
  await soon(() => refusals.every(({ length }) => length > 0)).toBe(true);
  await soon(() => {
    const limits = new Set(replicas.map((replica) => app(replica).fleetLimit));
    const shares = replicas.reduce((sum, replica) => sum + app(replica).limit, 0);
    return limits.size === 1 && shares <= [...limits][0] && shares <= 16;
  }).toBe(true);

  const fleet = { peers: [...replicas.map(({ addresses }) => at(addresses.admin)), at(later)] };
  const newcomer = await startTestGateway(settings, { admin: { port: later.port }, fleet });
  await soon(() => app(newcomer).fleetLimit).not.toBe(-1);
});

test('a report that is not valid, or has been overtaken, changes nothing', async () => {
  const [replica] = await startFleet(1, proxyTo(await startUpstream(), { fleetMaxConcurrency: 10 }));
  await soon(() => app(replica).limit).toBe(10);
  const entry = { upstream: 'app', fleetMax: 1, ceiling: 10, busy: 0, demand: 1 };
  const report = async (sequence, entries) =>
    (
      await adminOf(replica).call(
        'POST',
        '/v1/peer/limits',
        JSON.stringify({ from: 'other', sequence, entries }),
      )
    ).status;
  expect(await report(5, [])).toBe(200);
  expect(await report(4, [entry])).toBe(409);
  for (const bad of [{ busy: -1 }, { demand: 1e300 }, { share: 0.5 }, { measurement: {} }])
    expect(await report(6, [entry, { ...entry, ...bad }])).toBe(400);
  expect(await report(6, Array(1000).fill(entry))).toBe(400);

  await replica.tune({ upstreams: { app: { fleetMaxConcurrency: 11 } } });
  await soon(() => app(replica)).toMatchObject({ limit: 11, fleetLimit: 11 });
});
