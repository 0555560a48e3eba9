// Overload control in a running gateway.

import { describe, expect, test } from 'vitest';
import { proxyTo } from '../../support/config.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { request } from '../../support/http-text.ts';
import {
  expectAllServed,
  expectMetric,
  expectOverload,
  POLLER_COUNTS,
  sendMany,
  startHeld,
} from '../../support/limits.ts';
import { startUpstream } from '../../support/upstream.ts';
import { ask } from '../../support/wire.ts';
import { flood, startService, warmUp } from './flood.ts';

describe.each(POLLER_COUNTS)('with %i poller(s)', (pollers) => {
  test('an adaptive limit settles near capacity, sheds low traffic, and loses nothing critical', async () => {
    const gateway = await startTestGateway(proxyTo(await startService(4)), {
      pollers,
      executor: { adaptive: true, minSpareThreads: 2 },
      routes: { all: { priority: 'low' }, pay: { path: '/pay', priority: 'critical', upstream: 'app' } },
    });
    await warmUp(gateway, 4);
    const refusals = flood(gateway, '/browse', 80);
    await expect.poll(() => refusals.length, { timeout: 20_000 }).toBeGreaterThan(100);
    expectOverload(refusals[0], 'overloaded');
    await expectMetric(gateway, 'weir_upstream_queue_standing', 1, { upstream: 'app' });
    await expect.poll(() => gateway.status().upstreams.app.limit).toBeLessThanOrEqual(16);

    for (let count = 0; count < 20; count++)
      expect((await ask(gateway, request('GET /pay'))).status).toBe(200);
  });

  test('a stalled upstream fills only its own limit and queue', async () => {
    const healthy = await startUpstream();
    const { gateway, upstream } = await startHeld({
      pollers,
      executor: { maxThreads: 6, maxQueueSize: 0 },
      upstreams: { app: { maxConcurrency: 4, maxQueueSize: 10 }, other: { targets: [healthy.url] } },
      routes: { other: { path: '/other', upstream: 'other' } },
    });
    await sendMany(gateway, 30);
    await expect
      .poll(() => gateway.status().upstreams.app)
      .toMatchObject({ inFlight: 4, queued: 10, rejected: { full: 16 } });
    for (let count = 0; count < 30; count++)
      expect((await ask(gateway, request('GET /other'))).status).toBe(200);
    expect(upstream.peak).toBe(4);
  });
});

test('with an adaptive limit, a burst still queues and succeeds', async () => {
  const gateway = await startTestGateway(proxyTo(await startService(10)), { executor: { adaptive: true } });
  await expectAllServed(await sendMany(gateway, 300));
});

test("the executor's queue is shed too, once it stands", async () => {
  const gateway = await startTestGateway(proxyTo(await startService(4), { adaptive: false }), {
    executor: { adaptive: true, maxThreads: 4 },
  });
  const refusals = flood(gateway, '/', 60);
  await expect.poll(() => refusals.length).toBeGreaterThan(0);
  expectOverload(refusals[0], 'overloaded');
  expect(gateway.status().executor.rejected.timeout).toBeGreaterThan(0);
});

test('adaptive limits and their bounds are tuned while running', async () => {
  const gateway = await startTestGateway(proxyTo(await startService(2)));
  const app = () => gateway.status().upstreams.app;
  expect(app()).toMatchObject({ adaptive: false, limit: -1, fleetLimit: -1, inTouch: true });

  await gateway.tune({ executor: { adaptive: true, maxThreads: 100 } });
  expect(app()).toMatchObject({ adaptive: true, limit: 100, fleetLimit: -1 });
  await warmUp(gateway, 2);
  flood(gateway, '/', 40);
  await expect.poll(app, { timeout: 20_000 }).toMatchObject({ limit: 10, fleetLimit: 10 });
  await gateway.tune({ executor: { minSpareThreads: 20 } });
  await expect.poll(app).toMatchObject({ limit: 20 });
  await gateway.tune({ upstreams: { app: { adaptive: false } } });
  expect(app()).toMatchObject({ limit: -1, fleetLimit: -1, standingQueue: false });
});

test('without peers, a replica has all of fleetMaxConcurrency', async () => {
  const { gateway, upstream } = await startHeld({ upstreams: { app: { fleetMaxConcurrency: 3 } } });
  const clients = await sendMany(gateway, 8);
  await expect.poll(() => gateway.status().upstreams.app).toMatchObject({ limit: 3, inFlight: 3, queued: 5 });
  await gateway.tune({ upstreams: { app: { fleetMaxConcurrency: 5 } } });
  await upstream.waitForArrivals(5);
  await gateway.tune({ upstreams: { app: { fleetMaxConcurrency: -1 } } });
  await upstream.waitForArrivals(8);

  upstream.open();
  await expectAllServed(clients);
});
