// An upstream's maxConcurrency and the queue behind it.

import { describe, expect, test } from 'vitest';
import { proxyTo } from '../../support/config.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { request } from '../../support/http-text.ts';
import {
  expectAllServed,
  expectExecutor,
  POLLER_COUNTS,
  responses,
  SPREAD,
  sendMany,
  splitAnswered,
  startHeld,
} from '../../support/limits.ts';
import { unusedAddress } from '../../support/listen.ts';
import { ask, send } from '../../support/wire.ts';

describe.each(POLLER_COUNTS)('with %i poller(s)', (pollers) => {
  test('requests beyond maxConcurrency wait without a slot, and beyond its queue are refused', async () => {
    const { gateway, upstream } = await startHeld({
      pollers,
      executor: { maxThreads: 3 },
      upstreams: { app: { maxConcurrency: 2, maxQueueSize: SPREAD } },
    });
    const [refused, waiting] = await splitAnswered(await sendMany(gateway, 2 + SPREAD + 3), 3);

    for (const response of await responses(refused)) {
      expect(response.status).toBe(503);
      expect(response.header('retry-after')).toMatch(/^\d+$/);
    }
    await upstream.waitForArrivals(2);
    await expectExecutor(gateway, { busy: 2, queued: 0 });
    expect((await ask(gateway, request('GET /ping'))).body).toBe('pong');

    upstream.open();
    await expectAllServed(waiting);
    expect(upstream.peak).toBe(2);
  });

  test('a wait for the upstream ends at queueTimeout', async () => {
    const { gateway, upstream } = await startHeld({
      pollers,
      executor: { queueTimeout: 150 },
      upstreams: { app: { maxConcurrency: 1 } },
    });
    await send(gateway, request('GET /running'));
    await upstream.waitForArrivals(1);

    expect((await ask(gateway, request('GET /late'))).status).toBe(503);
    upstream.open();
    expect((await ask(gateway, request('GET /next'))).status).toBe(200);
    expect(upstream.arrivals).toEqual(['/running', '/next']);
  });

  test('a failed request gives its place back', async () => {
    const gateway = await startTestGateway(
      { pollers },
      proxyTo(await unusedAddress(), { maxConcurrency: 1 }),
    );

    for (const response of await responses(await sendMany(gateway, SPREAD)))
      expect(response.status).toBe(502);
    await expectExecutor(gateway, { busy: 0, queued: 0 });
  });

  test('a request that leaves the executor’s queue gives its place at the upstream back', async () => {
    const { gateway, upstream } = await startHeld({
      pollers,
      executor: { maxThreads: 1 },
      upstreams: { app: { maxConcurrency: 2 } },
    });
    await send(gateway, request());
    await upstream.waitForArrivals(1);
    const leaver = await send(gateway, request());
    await expectExecutor(gateway, { queued: 1 });
    leaver.reset();
    await expectExecutor(gateway, { queued: 0 });

    await send(gateway, request());
    await expectExecutor(gateway, { busy: 1, queued: 1 });
  });
});
