// Prometheus and promtool as readers of /metrics.

import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { proxyTo } from '../support/config.ts';
import { startTestGateway } from '../support/gateway.ts';
import { startPrometheus } from '../support/prometheus.ts';
import { startUpstream } from '../support/upstream.ts';

const upstream = await startUpstream((request, response) => {
  response.writeHead(request.url === '/fail' ? 500 : 200).end();
});
const gateway = await startTestGateway(proxyTo(upstream));

test('promtool finds no fault', async () => {
  await fetch(gateway.url);
  const input = await (await fetch(`${gateway.addresses.admin.url}/metrics`)).text();
  expect(input).toContain('weir_http_requests_total{route="all",code="200"} 1');
  const { status, stdout, stderr } = spawnSync('promtool', ['check', 'metrics'], { input, encoding: 'utf8' });
  expect({ status, stdout, stderr }).toEqual({ status: 0, stdout: '', stderr: '' });
});

test("Prometheus scrapes Weir, sees a route's first error, and answers the manual's queries", async () => {
  const { query } = await startPrometheus([gateway.addresses.admin]);
  const values = async (promql) => (await query(promql)).map(({ value }) => value);
  expect(await values('weir_executor_threads_max')).toEqual([200]);
  expect(await values('weir_upstream_limit{upstream="app"}')).toEqual([Infinity]);

  await fetch(`${gateway.url}/fail`);
  await expect.poll(() => query('rate(weir_http_requests_total{code="500"}[1m]) > 0')).toHaveLength(1);

  const page = readFileSync(new URL('../../docs/metrics.md', import.meta.url), 'utf8');
  const queries = [...page.matchAll(/\? \| `(.+)` \|/g)].map(([, promql]) => promql);
  expect(queries.length).toBeGreaterThan(5);
  // Without its final comparison, each has a result whether or not anything is wrong.
  for (const promql of queries) expect(await query(promql.replace(/ == 0$/, '')), promql).not.toEqual([]);
}, 60_000);
