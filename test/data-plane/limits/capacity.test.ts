// The three stages together: slots, the executor's queue and the accept queue.

import { describe, expect, test } from 'vitest';
import { request } from '../../support/http-text.ts';
import {
  CLOSE,
  connector,
  expectAllServed,
  expectConnector,
  expectExecutor,
  expectMetric,
  expectOverload,
  POLLER_COUNTS,
  paths,
  probe,
  responses,
  sendMany,
  splitAnswered,
  startHeld,
} from '../../support/limits.ts';
import { ask, send } from '../../support/wire.ts';

describe.each(POLLER_COUNTS)('with %i poller(s)', (pollers) => {
  test('by default 200 of 1,000 requests run and 800 queue, the probes stay up, and all succeed', async () => {
    const { gateway, upstream } = await startHeld({ pollers });
    const clients = await sendMany(gateway, 1000);

    await expectExecutor(gateway, { busy: 200, queued: 800, saturation: 5 });
    await upstream.waitForArrivals(200);
    await expectMetric(gateway, 'weir_executor_saturation', 5);
    expect(await probe(gateway, '/healthz')).toBe(200);
    expect(await probe(gateway, '/readyz')).toBe(200);
    expect(upstream.arrivals).toHaveLength(200);

    upstream.open();
    expect((await responses(clients)).map((response) => response.body)).toEqual(paths(1000));
    expect(upstream.peak).toBe(200);
    await expectExecutor(gateway, { busy: 0, queued: 0, saturation: 0 });
  });

  test('of 12 clients, 3 run, 3 queue, 3 wait to be accepted and 3 are refused', async () => {
    const { gateway, upstream } = await startHeld(
      { pollers, executor: { maxThreads: 3 } },
      connector({ maxConnections: 6, acceptCount: 3 }),
    );
    const [refused, waiting] = await splitAnswered(await sendMany(gateway, 12), 3);

    for (const client of refused) {
      expectOverload(await client.readMessage(), 'accept_queue_full');
      expect(await client.readToClose()).toBe('');
    }
    await expectExecutor(gateway, { busy: 3, queued: 3 });
    await expectConnector(gateway, { connections: 6, acceptQueue: 3 });
    await expectMetric(gateway, 'weir_connector_rejected_connections_total', 3, {
      reason: 'accept_queue_full',
    });
    await upstream.waitForArrivals(3);
    expect(await probe(gateway, '/healthz')).toBe(200);
    expect(await probe(gateway, '/readyz')).toBe(200);

    upstream.open();
    await expectAllServed(waiting);
    expect(upstream.arrivals).toHaveLength(9);
    expect(upstream.peak).toBe(3);
  });

  test('1,000 idle or trickling clients leave the only slot to a normal request', async () => {
    const { gateway, upstream } = await startHeld({ pollers, executor: { maxThreads: 1, maxQueueSize: 0 } });
    upstream.open();
    const beginnings = ['', 'GET / HTTP/1.1\r\nX-Slow: ', request('POST /', 'Content-Length: 1000')];
    const slow = await Promise.all(paths(1000).map((_, index) => send(gateway, beginnings[index % 3])));
    const trickling = slow.filter((_, index) => index % 3 !== 0);
    await expectConnector(gateway, { connections: 1000 });

    // With no queue, a request that had to wait at all would be refused.
    for (let round = 0; round < 3; round++) {
      for (const client of trickling) client.write('x');
      expect((await ask(gateway, request('GET /normal', CLOSE))).status).toBe(200);
      await expectExecutor(gateway, { busy: 0, streams: 0 });
    }
    expect(upstream.arrivals).toEqual(['/normal', '/normal', '/normal']);
    expect(slow.filter((client) => client.ended || client.unread !== '')).toHaveLength(0);
  });

  test('two connectors share one executor, and each keeps its own connection limit', async () => {
    const { gateway, upstream } = await startHeld(
      { pollers, executor: { maxThreads: 3 } },
      connector({ maxConnections: 2 }),
      connector({ maxConnections: 5 }, 'inner'),
    );
    const clients = [
      ...(await sendMany(gateway, 4)),
      ...(await sendMany(gateway.addresses.connectors.inner, 4)),
    ];

    await expectExecutor(gateway, { busy: 3, queued: 3 });
    await expectConnector(gateway, { connections: 2, acceptQueue: 2 });
    await expectConnector(gateway, { connections: 4, acceptQueue: 0 }, 'inner');
    await upstream.waitForArrivals(3);

    upstream.open();
    await expectAllServed(clients);
    expect(upstream.peak).toBe(3);
  });

  test('-1 lifts the limits on slots and connections', async () => {
    const { gateway, upstream } = await startHeld(
      { pollers, executor: { maxThreads: -1 } },
      connector({ maxConnections: -1, acceptCount: 0 }),
    );
    const clients = await sendMany(gateway, 250);

    await upstream.waitForArrivals(250);
    await expectExecutor(gateway, { busy: 250, queued: 0, saturation: 0 });
    upstream.open();
    await expectAllServed(clients);
  });
});
