import { Agent, get } from 'node:http';
import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { startFromFile } from '../../support/admin.ts';
import { proxyTo } from '../../support/config.ts';
import { expectMetric, POLLER_COUNTS, SPREAD } from '../../support/limits.ts';
import { seeded } from '../../support/seeded.ts';
import { startUpstream } from '../../support/upstream.ts';

const GAUGES = [
  'weir_executor_threads_busy',
  'weir_executor_queue_depth',
  'weir_executor_streams',
  'weir_executor_saturation',
  'weir_connector_connections',
  'weir_connector_accept_queue_depth',
];

test('1,000 random tunings and 100 reloads under load lose no request', { timeout: 180_000 }, async () => {
  const echo = () => startUpstream((request, response) => setTimeout(() => response.end(request.url), 2));
  const [one, other] = [await echo(), await echo()];
  const gateway = await startFromFile(proxyTo(one), { pollers: POLLER_COUNTS.at(-1) });
  const pick = seeded(20_240_229);

  // Every queue has room for all the clients, so a refusal would be a fault.
  const agent = new Agent({ keepAlive: true });
  const failures: unknown[] = [];
  let sent = 0;
  let isLoading = true;
  const fetchPath = (path: string) =>
    new Promise((resolve) =>
      get(gateway.url + path, { agent }, (response) => resolve(text(response))).on('error', resolve),
    );
  const clients = Array.from({ length: SPREAD }, async () => {
    while (isLoading) {
      const path = `/${sent++}`;
      const body = await fetchPath(path).catch((error) => error);
      if (body !== path) failures.push(body);
    }
  });

  const limit = () => pick(1, 2, 5, 50, -1, null);
  const queue = () => pick(64, 500, -1, null);
  const timeout = () => pick<unknown>('1m', '90s', -1);
  const tunings = [
    () => ({ executor: { maxThreads: limit() } }),
    () => ({ executor: { maxThreads: limit(), maxQueueSize: queue(), queueTimeout: timeout() } }),
    () => ({
      upstreams: { app: { maxConcurrency: limit(), maxQueueSize: queue(), responseTimeout: timeout() } },
    }),
    () => ({ connectors: { http: { maxConnections: pick(20, 100, -1, null), acceptCount: queue() } } }),
    () => ({ connectors: { http: { maxKeepAliveRequests: limit(), connectionTimeout: timeout() } } }),
  ];
  const layouts = [
    {},
    proxyTo(other),
    { upstreams: { app: { targets: [one.url, other.url] } }, executor: { maxThreads: 3 } },
    {
      upstreams: { spare: { targets: [other.url], maxConcurrency: 2 } },
      routes: { all: { upstream: 'spare' } },
    },
    { routes: { all: undefined, renamed: { upstream: 'app' } } },
  ];
  try {
    for (let round = 0; round < 100; round++) {
      const patches = Array.from({ length: 10 }, () =>
        gateway.admin.patch(pick(...tunings)(), pick('', '', '?ttl=20ms')),
      );
      gateway.rewrite(pick<Record<string, unknown>>(...layouts));
      const results = await Promise.all([...patches, gateway.admin.post('/v1/reload')]);
      expect(results.filter(({ status }) => status !== 200)).toEqual([]);
    }
  } finally {
    isLoading = false;
    await Promise.all(clients);
    agent.destroy();
  }

  expect(failures).toEqual([]);
  expect(sent).toBeGreaterThan(100);
  for (const gauge of GAUGES) await expectMetric(gateway, gauge, 0);
  gateway.rewrite(layouts[3]);
  await gateway.reload();
  for (const upstream of ['app', 'spare']) {
    await expectMetric(gateway, 'weir_upstream_in_flight', 0, { upstream });
    await expectMetric(gateway, 'weir_upstream_queue_depth', 0, { upstream });
  }
  expect(await gateway.admin.get('/v1/requests')).toEqual({ requests: [] });
});
