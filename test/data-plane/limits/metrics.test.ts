// The figures on /metrics, from the start, under load and after it.

import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import {
  CLOSE,
  connector,
  expectAllServed,
  expectExecutor,
  expectMetric,
  POLLER_COUNTS,
  SPREAD,
  sendMany,
  startHeld,
  stopwatch,
} from '../../support/limits.ts';
import { readMetric } from '../../support/metrics.ts';
import { ask } from '../../support/wire.ts';

const http = { connector: 'http' };

describe.each(POLLER_COUNTS)('with %i poller(s)', (pollers) => {
  test('limits, the state and every rejection counter are there before any traffic', async () => {
    const { gateway } = await startHeld(
      { pollers },
      connector({ maxConnections: 7, acceptCount: 5 }, 'inner'),
    );

    await expectMetric(gateway, 'weir_executor_threads_max', 200);
    await expectMetric(gateway, 'weir_executor_queue_capacity', 1024);
    await expectMetric(gateway, 'weir_executor_demand_seconds_total', 0);
    await expectMetric(gateway, 'weir_connector_connections_max', 8192, http);
    await expectMetric(gateway, 'weir_connector_accept_queue_capacity', 100, http);
    await expectMetric(gateway, 'weir_connector_connections_max', 7, { connector: 'inner' });
    await expectMetric(gateway, 'weir_connector_accept_queue_capacity', 5, { connector: 'inner' });
    for (const reason of ['queue_full', 'queue_timeout', 'shutdown']) {
      await expectMetric(gateway, 'weir_executor_rejected_requests_total', 0, { reason });
    }
    for (const reason of ['accept_queue_full', 'accept_queue_timeout', 'shutdown']) {
      for (const name of ['http', 'inner']) {
        await expectMetric(gateway, 'weir_connector_rejected_connections_total', 0, {
          connector: name,
          reason,
        });
      }
    }
    for (const state of ['starting', 'running', 'stopping', 'draining', 'stopped']) {
      await expectMetric(gateway, 'weir_lifecycle_state', Number(state === 'running'), { state });
    }
  });

  test('gauges follow the load and return to zero', async () => {
    const { gateway, upstream } = await startHeld(
      { pollers, executor: { maxThreads: 4 } },
      connector({ maxConnections: 10 }),
    );
    const underLoad = {
      weir_executor_threads_busy: 4,
      weir_executor_queue_depth: 6,
      weir_executor_saturation: 2.5,
      weir_executor_streams: 0,
      weir_connector_connections: 10,
      weir_connector_accept_queue_depth: 7,
    };
    const clients = await sendMany(gateway, 17, CLOSE);
    for (const [name, value] of Object.entries(underLoad)) await expectMetric(gateway, name, value);

    upstream.open();
    await expectAllServed(clients);
    for (const name of Object.keys(underLoad)) await expectMetric(gateway, name, 0);
  });

  test('demand, queue waits and durations add up the time that requests spent', async () => {
    const { gateway, upstream } = await startHeld({ pollers, executor: { maxThreads: 4 } });
    const read = (name: string, labels = {}) => readMetric(gateway, name, labels);
    const whole = stopwatch();
    const clients = await sendMany(gateway, SPREAD);
    await expectExecutor(gateway, { busy: 4, queued: SPREAD - 4 });
    await sleep(300);
    const expectSpentBy = (requests: number, seconds: number | undefined) => {
      expect(seconds! / requests).toBeGreaterThan(0.2);
      expect(seconds! / requests).toBeLessThan(whole() / 1000 + 0.1);
    };
    // Demand counts while the requests are still in progress.
    expectSpentBy(SPREAD, await read('weir_executor_demand_seconds_total'));

    upstream.open();
    await expectAllServed(clients);
    await expectMetric(gateway, 'weir_http_request_duration_seconds_count', SPREAD, { route: 'all' });
    expectSpentBy(SPREAD, await read('weir_http_request_duration_seconds_sum', { route: 'all' }));
    expect(await read('weir_http_request_duration_seconds_bucket', { route: 'all', le: '0.1' })).toBe(0);
    expect(await read('weir_http_request_duration_seconds_bucket', { route: 'all', le: '+Inf' })).toBe(
      SPREAD,
    );
    expectSpentBy(SPREAD - 4, await read('weir_executor_queue_wait_seconds_sum'));
    expect(await read('weir_executor_queue_wait_seconds_count')).toBe(SPREAD);

    await expectExecutor(gateway, { busy: 0 });
    const demand = await read('weir_executor_demand_seconds_total');
    expectSpentBy(SPREAD, demand);
    await sleep(100);
    expect(await read('weir_executor_demand_seconds_total')).toBeCloseTo(demand!, 3);
  });

  test('requests are counted by route and code, and no label comes from a request', async () => {
    const teapot = { path: '/tea', respond: { status: 418 } };
    const { gateway, upstream } = await startHeld({
      pollers,
      routes: { teapot, all: { host: 'gateway.test' } },
    });
    upstream.open();
    await expectAllServed(await sendMany(gateway, SPREAD));
    await ask(gateway, 'GET /tea HTTP/1.1\r\nHost: visitor.test\r\n\r\n');
    await ask(gateway, 'GET /visitor HTTP/1.1\r\nHost: visitor.test\r\n\r\n');

    await expectMetric(gateway, 'weir_http_requests_total', 1, { route: 'teapot', code: 418 });
    await expectMetric(gateway, 'weir_http_requests_total', 1, { code: 404 });
    await expectMetric(gateway, 'weir_http_requests_total', SPREAD, { route: 'all', code: 200 });
    expect(await (await fetch(`${gateway.addresses.admin.url}/metrics`)).text()).not.toContain('visitor');
  });

  test('each poller reports its utilization', async () => {
    const { gateway } = await startHeld({ pollers });

    for (let poller = 0; poller < pollers; poller++) {
      const utilization = () => readMetric(gateway, 'weir_poller_utilization', { poller });
      await expect.poll(utilization).toSatisfy((share) => share > 0 && share < 1);
    }
    expect(await readMetric(gateway, 'weir_poller_utilization', { poller: pollers })).toBeUndefined();
  });
});
