// Limits that change while requests are in progress.

import { describe, expect, test } from 'vitest';
import { request } from '../../support/http-text.ts';
import {
  connector,
  expectAllServed,
  expectConnector,
  expectExecutor,
  expectMetric,
  expectOverload,
  POLLER_COUNTS,
  responses,
  SPREAD,
  sendMany,
  startHeld,
} from '../../support/limits.ts';
import { ask, send } from '../../support/wire.ts';

describe.each(POLLER_COUNTS)('with %i poller(s)', (pollers) => {
  test('raising maxThreads starts waiters at once, and lowering it lets running requests finish', async () => {
    const { gateway, upstream } = await startHeld({ pollers, executor: { maxThreads: 1 } });
    const clients = await sendMany(gateway, 20);
    await expectExecutor(gateway, { busy: 1, queued: 19 });

    await gateway.tune({ executor: { maxThreads: SPREAD } });
    await upstream.waitForArrivals(SPREAD);
    await expectExecutor(gateway, { busy: SPREAD, queued: 20 - SPREAD, maxThreads: SPREAD });

    await gateway.tune({ executor: { maxThreads: 2 } });
    await expectMetric(gateway, 'weir_executor_threads_max', 2);
    upstream.release(SPREAD - 2);
    await expectExecutor(gateway, { busy: 2, queued: 20 - SPREAD });
    upstream.release(1);
    await expectExecutor(gateway, { busy: 2, queued: 19 - SPREAD });

    upstream.open();
    await expectAllServed(clients);
  });

  test('a smaller queue keeps its waiters and refuses newcomers, and a larger one takes them', async () => {
    const { gateway, upstream } = await startHeld({ pollers, executor: { maxThreads: 1, maxQueueSize: 4 } });
    const clients = await sendMany(gateway, 4);
    await expectExecutor(gateway, { queued: 3 });

    await gateway.tune({ executor: { maxQueueSize: 1 } });
    expectOverload(await ask(gateway, request()), 'queue_full');
    await gateway.tune({ executor: { maxQueueSize: 3 + SPREAD } });
    clients.push(...(await sendMany(gateway, SPREAD)));
    await expectExecutor(gateway, { queued: 3 + SPREAD, maxThreads: 1 });

    upstream.open();
    await expectAllServed(clients);
  });

  test('maxConnections and acceptCount move both ways without cutting a connection', async () => {
    const { gateway, upstream } = await startHeld(
      { pollers },
      connector({ maxConnections: 1, acceptCount: 0 }),
    );
    const tune = (http: object) => gateway.tune({ connectors: { http } });

    await tune({ acceptCount: SPREAD });
    const clients = await sendMany(gateway, 1 + SPREAD);
    await expectConnector(gateway, { connections: 1, acceptQueue: SPREAD, acceptCount: SPREAD });

    await tune({ maxConnections: SPREAD });
    await upstream.waitForArrivals(SPREAD);
    await expectConnector(gateway, { connections: SPREAD, acceptQueue: 1, maxConnections: SPREAD });

    await tune({ maxConnections: 2, acceptCount: 0 });
    expectOverload(await ask(gateway, request()), 'accept_queue_full');
    await expectConnector(gateway, { connections: SPREAD, acceptQueue: 1 });
    upstream.open();
    await expectAllServed(clients);
  });

  test('raising maxConcurrency lets waiters through', async () => {
    const { gateway, upstream } = await startHeld({ pollers, upstreams: { app: { maxConcurrency: 1 } } });
    const clients = await sendMany(gateway, SPREAD + 2);
    await upstream.waitForArrivals(1);

    await gateway.tune({ upstreams: { app: { maxConcurrency: SPREAD } } });
    await upstream.waitForArrivals(SPREAD);
    upstream.open();
    await expectAllServed(clients);
    expect(upstream.peak).toBe(SPREAD);
  });

  test('a new timeout reaches every poller', async () => {
    const { gateway, upstream } = await startHeld({ pollers, executor: { maxThreads: 1 } });
    await send(gateway, request());
    await upstream.waitForArrivals(1);

    await gateway.tune({ executor: { queueTimeout: '100ms' } });
    for (const response of await responses(await sendMany(gateway, SPREAD))) {
      expectOverload(response, 'queue_timeout');
    }
  });

  test('shorter timeouts spare what is running or waiting, and end what comes later', async () => {
    const { gateway, upstream } = await startHeld(
      { pollers, executor: { maxThreads: 2 } },
      connector({ maxConnections: 3 }),
    );
    const earlier = await sendMany(gateway, 4, 'Connection: close');
    await upstream.waitForArrivals(2);
    await expectExecutor(gateway, { queued: 1 });
    await expectConnector(gateway, { acceptQueue: 1 });

    await gateway.tune({
      executor: { queueTimeout: 1 },
      upstreams: { app: { responseTimeout: 1 } },
      connectors: { http: { connectionTimeout: 300 } },
    });
    expectOverload(await ask(gateway, request()), 'accept_queue_timeout');

    await gateway.tune({ executor: null, upstreams: null });
    upstream.open();
    await expectAllServed(earlier);
  });

  test('a patch with a bad value changes nothing', async () => {
    const { gateway } = await startHeld({ pollers });

    await expect(gateway.tune({ executor: { maxThreads: 7, maxQueueSize: 'many' } })).rejects.toThrow(
      'maxQueueSize',
    );
    expect(gateway.status().executor).toMatchObject({ maxThreads: 200, maxQueueSize: 1024 });
  });
});

test("what a tuning returns is the caller's own", async () => {
  const { gateway } = await startHeld({ pollers: 1 });
  const first = await gateway.tune({ executor: { maxThreads: 7 } });
  first.configured.executor.maxThreads = 'changed';
  const second = await gateway.tune({ executor: { maxThreads: 8 } });
  expect(second.configured.executor.maxThreads).toBe(200);
});
