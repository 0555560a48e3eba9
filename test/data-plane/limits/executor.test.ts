// The executor's slots and its queue.

import { describe, expect, test } from 'vitest';
import { request } from '../../support/http-text.ts';
import {
  expectAllServed,
  expectExecutor,
  expectMetric,
  expectOverload,
  POLLER_COUNTS,
  paths,
  responses,
  SPREAD,
  SWEEP,
  sendMany,
  splitAnswered,
  startHeld,
  stopwatch,
} from '../../support/limits.ts';
import { send } from '../../support/wire.ts';

const REJECTED = 'weir_executor_rejected_requests_total';

describe.each(POLLER_COUNTS)('with %i poller(s)', (pollers) => {
  test('a full queue refuses the rest at once, and their connections stay usable', async () => {
    const { gateway, upstream } = await startHeld({ pollers, executor: { maxThreads: 2, maxQueueSize: 5 } });
    const [refused, waiting] = await splitAnswered(await sendMany(gateway, 7 + SPREAD), SPREAD);

    for (const response of await responses(refused)) expectOverload(response, 'queue_full');
    await expectExecutor(gateway, { busy: 2, queued: 5 });
    await expectMetric(gateway, REJECTED, SPREAD, { reason: 'queue_full' });

    upstream.open();
    await expectAllServed(waiting);
    expect(upstream.arrivals).toHaveLength(7);
    await expectAllServed([refused[0].write(request())]);
  });

  test('a request that outwaits queueTimeout is refused and never runs', async () => {
    const { gateway, upstream } = await startHeld({
      pollers,
      executor: { maxThreads: 1, queueTimeout: 200 },
    });
    const running = await send(gateway, request('GET /running'));
    await upstream.waitForArrivals(1);

    const elapsed = stopwatch();
    for (const response of await responses(await sendMany(gateway, SPREAD))) {
      expectOverload(response, 'queue_timeout');
    }
    expect(elapsed()).toBeGreaterThan(200 - SWEEP);
    await expectMetric(gateway, REJECTED, SPREAD, { reason: 'queue_timeout' });
    await expectExecutor(gateway, { busy: 1, queued: 0 });

    upstream.open();
    await expectAllServed([running]);
    await expectExecutor(gateway, { busy: 0 });
    expect(upstream.arrivals).toEqual(['/running']);
  });

  test('each freed slot goes to the oldest waiter, whichever poller has it', async () => {
    const { gateway, upstream } = await startHeld({ pollers, executor: { maxThreads: 1 } });
    const clients = [];
    for (const path of paths(SPREAD)) {
      clients.push(await send(gateway, request(`GET ${path}`)));
      await expectExecutor(gateway, { busy: 1, queued: clients.length - 1 });
    }

    upstream.open();
    await expectAllServed(clients);
    expect(upstream.arrivals).toEqual(paths(SPREAD));
  });

  test('a busy connection cannot keep the slot from those that wait', async () => {
    const { gateway, upstream } = await startHeld({ pollers, executor: { maxThreads: 1 } });
    const eager = await send(gateway, request('GET /first') + request('GET /second'));
    await upstream.waitForArrivals(1);
    const waiting = await sendMany(gateway, SPREAD);
    await expectExecutor(gateway, { queued: SPREAD });

    upstream.open();
    await expectAllServed(waiting);
    await eager.readMessages(2);
    expect(upstream.arrivals.at(-1)).toBe('/second');
  });

  test('slots stay exact, and no waiter is forgotten, while many requests come and go', async () => {
    const { gateway, upstream } = await startHeld({ pollers, executor: { maxThreads: 3 } });
    const clients = await Promise.all(paths(SPREAD).map(() => send(gateway, request().repeat(50))));
    await upstream.waitForArrivals(3);
    // Answering a turn late lets requests overlap at the upstream, where an extra one would show.
    upstream.server.on('request', () => setImmediate(() => upstream.release(1)));
    upstream.release();

    const answers = (await Promise.all(clients.map((client) => client.readMessages(50)))).flat();
    expect(answers.filter((answer) => answer.status !== 200)).toEqual([]);
    expect(upstream.peak).toBe(3);
    await expectExecutor(gateway, { busy: 0, queued: 0 });
  });
});
