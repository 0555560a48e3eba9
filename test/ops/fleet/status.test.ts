// The fleet's status and history, over real replicas.

import { expect, test } from 'vitest';
import { answers, startFromFile, textAt, threads } from '../../support/admin.ts';
import { run } from '../../support/cli.ts';
import { proxyTo } from '../../support/config.ts';
import { startHoldingUpstream, startUpstream } from '../../support/upstream.ts';
import { keepBusy, startService } from '../advice/rig.ts';
import { addressOf, startFakePeer, startFleet } from './rig.ts';

const lone = await startFromFile(proxyTo(await startService(), { maxConcurrency: 7 }));

test('a gateway without peers is a fleet of one, and without a scope answers for itself', async () => {
  const fleet = await lone.admin.get('/v1/status?scope=fleet');
  const own = await lone.admin.get('/v1/status');
  expect(fleet).toMatchObject({ replicas: [{ self: true, addresses: [] }], unanswered: [] });
  expect([fleet.executor, fleet.connectors, fleet.upstreams]).toEqual([
    own.executor,
    own.connectors,
    own.upstreams,
  ]);
  expect(Object.keys(own)).toEqual(Object.keys(lone.status()));
  expect(Object.keys(await lone.admin.get('/v1/status?scope=local'))).toEqual(Object.keys(own));
  expect((await lone.admin.call('GET', '/v1/status?scope=all')).status).toBe(400);
});

test('figures are summed, no limit stays no limit, and a replica under two addresses counts once', async () => {
  const upstream = await startHoldingUpstream();
  const { replicas, list, waitFor } = await startFleet(
    [threads(2), { executor: { maxThreads: 3, maxQueueSize: -1 } }],
    proxyTo(upstream, { maxConcurrency: 10 }),
  );
  for (const { url } of replicas) keepBusy(url, 4);
  const status = await waitFor('status', ({ executor }) => executor.queued === 3);
  expect(status.replicas.map(({ executor }) => executor.busy).sort()).toEqual([2, 3]);
  expect(status.executor).toMatchObject({ busy: 5, maxThreads: 5, maxQueueSize: -1, saturation: 1.6 });
  expect(status.upstreams.app).toMatchObject({ limit: 20, fleetLimit: -1, targets: [{ healthy: true }] });

  const report = await replicas[1].admin.get('/v1/report');
  const alias = await startFakePeer(() => report);
  await list([alias.address]);
  const again = await waitFor('status', (one) => JSON.stringify(one).includes(alias.address));
  expect(again.replicas.find(({ self }) => !self).addresses).toHaveLength(2);
  expect([again.replicas.length, again.executor.maxThreads]).toEqual([2, 5]);
});

test('peers that are dead, hang or talk nonsense are named, and callers share one gathering', async () => {
  const { replicas, list, read, waitFor } = await startFleet([{}, {}], answers('pong'));
  const { replica } = (await read('status')).replicas[1];
  await replicas[1].stop({ skipDelay: true });
  const gone = await waitFor('status', ({ unanswered }) => unanswered.length === 1);
  expect(gone.unanswered).toEqual([
    { address: addressOf(replicas.pop()), replica, error: expect.any(String) },
  ]);

  const report = await lone.admin.get('/v1/report');
  const hanging = await startFakePeer(() => null);
  const negative = await startFakePeer(() => ({
    ...report,
    status: { ...report.status, uptimeSeconds: -5 },
  }));
  const huge = await startFakePeer(() => 'x'.repeat(17 * 1024 ** 2));
  await list([hanging.address, negative.address, huge.address]);
  const { unanswered, gatheredAt } = await waitFor('status', (one) => one.unanswered.length === 3);
  expect(Object.fromEntries(unanswered.map(({ address, error }) => [address, error]))).toEqual({
    [hanging.address]: 'it did not answer in time',
    [negative.address]: expect.stringContaining('status.uptimeSeconds'),
    [huge.address]: expect.stringMatching(/too large|in time/),
  });
  expect((await read('advice')).findings).toContainEqual(
    expect.objectContaining({ verdict: 'unanswered', scale: 'neither' }),
  );

  await waitFor('status', (one) => one.gatheredAt !== gatheredAt);
  hanging.paths.length = 0;
  await Promise.all(['status', 'advice', 'history'].flatMap((what) => [read(what), read(what), read(what)]));
  expect(hanging.paths.filter((path) => path === '/v1/report').length).toBeLessThanOrEqual(1);
});

test("a replica of the earlier release is counted, and its limit comes on top of the fleet's", async () => {
  const earlier = await startFakePeer(async (path) => {
    if (path === '/v1/report') return undefined;
    const isNew = (key: string) => ['fleetLimit', 'inTouch', 'scale'].includes(key);
    return JSON.parse(await textAt(lone.addresses.admin.url + path), (key, value) =>
      isNew(key) ? undefined : value,
    );
  });
  const { list, waitFor } = await startFleet([{}, {}], proxyTo(await startService()));
  await list([earlier.address], { upstreams: { app: { fleetMaxConcurrency: 10 } } });
  const status = await waitFor('status', ({ upstreams }) => upstreams.app.limit === 17);
  expect(status.upstreams.app.fleetLimit).toBe(10);
  expect(status.replicas.filter(({ inTouch }) => inTouch === null)).toMatchObject([
    { addresses: [earlier.address] },
  ]);
});

test('an endpoint that one replica finds unhealthy is unhealthy in the fleet', async () => {
  const sick = await startUpstream((request, response) =>
    response.writeHead(request.url === '/ill' ? 500 : 200).end(),
  );
  const checking = (path: string) => ({ upstreams: { app: { healthCheck: { path, interval: 100 } } } });
  const { replicas, waitFor } = await startFleet([checking('/well'), checking('/ill')], proxyTo(sick));
  const { upstreams } = await waitFor('status', (status) => !status.upstreams.app.targets[0].healthy);
  expect([upstreams.app.targets.length, replicas[0].status().upstreams.app.targets[0].healthy]).toEqual([
    1,
    true,
  ]);
});

test('the history adds rates and merges latencies, whatever the clocks say', async () => {
  const report = await lone.admin.get('/v1/report');
  const peerAt = (id: string, now: number, rate: number, latency: number) => {
    const samples = Array.from({ length: 20 }, (_, second) => ({
      at: now - (19 - second) * 1000,
      requestsPerSecond: rate,
      errorsPerSecond: 1,
      latencyMs: { mean: latency, p50: latency, p99: latency },
      latencyBuckets: [[latency, rate]],
      queueWaitMs: 0,
      saturation: 0.3,
      rejectedPerSecond: { acceptQueue: 0, executor: 0, upstreams: 0 },
    }));
    return startFakePeer(() => ({ ...report, id, history: { now, samples } }));
  };
  const peers = [await peerAt('quick', 1e9, 95, 10), await peerAt('slow', 3e12, 5, 1000)];
  const { list, waitFor } = await startFleet([{}], answers('pong'));
  await list(peers.map(({ address }) => address));
  const { samples } = await waitFor('history', (one) => one.samples.at(-1)?.requestsPerSecond === 100);
  const { latencyMs, errorsPerSecond, saturation } = samples.at(-1);
  expect([errorsPerSecond, saturation, latencyMs.mean]).toEqual([2, 0.2, 59.5]);
  expect(latencyMs.p50).toBeLessThanOrEqual(10);
  expect(latencyMs.p99).toBeGreaterThan(800);
});

test("weir status --fleet lists the replicas, and keeps a peer's text from the terminal", async () => {
  const report = await lone.admin.get('/v1/report');
  const odd = await startFakePeer(() => ({ ...report, status: { ...report.status, replica: '\x1b[2Jodd' } }));
  const absent = await startFakePeer(() => undefined);
  const { replicas, list } = await startFleet([{}, {}], answers('pong'));
  await list([odd.address, absent.address]);
  const { code, stdout } = await run(['status', '--fleet', '--admin', addressOf(replicas[0])]);
  expect(code).toBe(0);
  expect(stdout).toContain('3 of 4 replicas answered');
  expect(stdout).toMatch(new RegExp(`NO ANSWER FROM.*\\n${absent.address}`));
  expect(stdout).toMatch(new RegExp(`${addressOf(replicas[1])} +running`));
  expect(stdout).toContain('\\u001b[2Jodd');
  expect(stdout).toContain('0/600');
});
