// Which requests a latency is taken from, and how close its quantiles come.

import { expect, test } from 'vitest';
import { allocateRows, observe, PollerRow } from '../../../../src/core/counters.ts';
import { historyOf } from '../../../../src/ops/advice/history.ts';
import { trafficMeter } from '../../../../src/ops/advice/meters.ts';
import { adminOf } from '../../../support/admin.ts';
import { proxyTo } from '../../../support/config.ts';
import { startTestGateway } from '../../../support/gateway.ts';
import { unusedAddress } from '../../../support/listen.ts';
import { readMetric } from '../../../support/metrics.ts';
import { startHoldingUpstream, startUpstream } from '../../../support/upstream.ts';

const ALL = 'weir_http_request_duration_seconds';
const SERVED = 'weir_http_served_duration_seconds';
const WAIT = 'weir_executor_queue_wait_seconds';

const holding = await startHoldingUpstream();
const echo = await startUpstream((request, response) =>
  response.writeHead(Number(request.headers.status)).end(),
);
const proxied = (name, upstream) => ({ [name]: { path: `/${name}`, upstream } });
const gateway = await startTestGateway({
  upstreams: {
    echo: { targets: [echo.url] },
    down: { targets: [(await unusedAddress()).url] },
    hasty: { targets: [holding.url], responseTimeout: 100 },
    single: { targets: [holding.url], maxConcurrency: 1 },
  },
  routes: {
    ...Object.assign({}, ...[200, 404, 429, 500, 503, 504].map((code) => proxied(`s${code}`, 'echo'))),
    ...proxied('down', 'down'),
    ...proxied('hasty', 'hasty'),
    ...proxied('running', 'single'),
    ...proxied('queued', 'single'),
    guarded: { path: '/guarded', upstream: 'echo', valves: { cors: { cors: { origins: ['*'] } } } },
  },
});

/** How many of a route's requests were served, once its one request has ended. */
async function servedOn(route: string) {
  await expect.poll(() => readMetric(gateway, `${ALL}_count`, { route })).toBe(1);
  return readMetric(gateway, `${SERVED}_count`, { route });
}

test("the history's latency stays at the service's while most requests are refused", async () => {
  const upstream = await startUpstream((_, response) => setTimeout(() => response.end(), 260));
  const full = await startTestGateway(proxyTo(upstream), { executor: { maxThreads: 1, maxQueueSize: 0 } });
  const responses = await Promise.all(Array.from({ length: 20 }, () => fetch(full.url)));
  const served = responses.filter(({ ok }) => ok).length;
  expect(served).toBeLessThan(10);
  const { now } = await adminOf(full).get('/v1/history');
  await expect
    .poll(async () => (await adminOf(full).get(`/v1/history?since=${now}`)).samples)
    .not.toEqual([]);

  const { samples } = await adminOf(full).get('/v1/history');
  const latencies = samples.flatMap(({ latencyMs }) => latencyMs ?? []);
  expect(latencies).not.toEqual([]);
  for (const { mean, p50 } of latencies) {
    expect(mean).toBeGreaterThan(250);
    expect(Math.abs(p50 / mean - 1)).toBeLessThan(0.2);
  }
  expect(await readMetric(full, `${SERVED}_count`)).toBe(served);
  expect(await readMetric(full, `${ALL}_count`, { route: 'all' })).toBe(20);
});

test.each([
  [200, 1],
  [404, 1],
  [500, 1],
  [504, 1],
  [429, undefined],
  [503, undefined],
])("an upstream's %i leaves the served count at %s", async (code, count) => {
  expect((await fetch(`${gateway.url}/s${code}`, { headers: { status: String(code) } })).status).toBe(code);
  expect(await servedOn(`s${code}`)).toBe(count);
});

test("a valve's answer, a refused connection and a path without a route are not served", async () => {
  const headers = { origin: 'http://shop.test', 'access-control-request-method': 'GET' };
  expect((await fetch(`${gateway.url}/guarded`, { method: 'OPTIONS', headers })).status).toBe(204);
  expect((await fetch(`${gateway.url}/down`)).status).toBe(502);
  expect((await fetch(`${gateway.url}/nowhere`)).status).toBe(404);
  for (const route of ['guarded', 'down', '_unrouted']) expect(await servedOn(route), route).toBeUndefined();
});

test("an upstream's timeout counts with the time that it took", async () => {
  expect((await fetch(`${gateway.url}/hasty`)).status).toBe(504);
  expect(await servedOn('hasty')).toBe(1);
  expect(await readMetric(gateway, `${SERVED}_bucket`, { route: 'hasty', le: 0.084 })).toBe(0);
});

test('a client that leaves counts if the upstream kept it waiting, but not if the queue did', async () => {
  const ask = (path) => {
    const client = new AbortController();
    fetch(gateway.url + path, { signal: client.signal }).catch(() => {});
    return client;
  };
  const running = ask('/running');
  await expect.poll(() => holding.arrivals).toContain('/running');
  const queued = ask('/queued');
  await expect.poll(() => readMetric(gateway, 'weir_upstream_queue_depth', { upstream: 'single' })).toBe(1);
  queued.abort();
  expect(await servedOn('queued')).toBeUndefined();
  running.abort();
  expect(await servedOn('running')).toBe(1);
});

test('the fine bounds are short numbers, and include the coarse ones', async () => {
  const page = await (await fetch(`${gateway.addresses.admin.url}/metrics`)).text();
  const boundsOf = (start) =>
    page.split('\n').flatMap((line) => (line.startsWith(start) ? line.match(/le="(.+)"/)[1] : []));
  const coarse = boundsOf(`${ALL}_bucket{route="down"`);
  expect(coarse.join(' ')).toBe(
    '0.0005 0.001 0.0025 0.005 0.01 0.025 0.05 0.1 0.25 0.5 1 2.5 5 10 30 60 +Inf',
  );
  const fine = boundsOf(`${WAIT}_bucket`);
  expect(fine).toEqual(expect.arrayContaining([...coarse, '0.0021']));
  expect(fine.filter((bound) => bound.length > 7)).toEqual([]);
});

function quantilesOf(durations: number[]) {
  const rows = allocateRows(PollerRow, 2);
  for (const [index, duration] of durations.entries())
    observe(rows[index % 2], PollerRow.servedDuration, duration);
  const traffic = trafficMeter(rows)(1);
  const rest = {
    endedAt: 1,
    length: 1,
    queueWait: traffic.latency,
    executor: {},
    connectors: {},
    upstreams: {},
  };
  return historyOf([{ ...traffic, ...rest } as never]).samples[0].latencyMs;
}

test('quantiles are within 21% of any constant service time from 1 ms to a minute', () => {
  for (let time = 1.001; time <= 60_000; time *= 1.01) {
    const { p50, p99 } = quantilesOf([time, time]);
    for (const quantile of [p50, p99]) expect(Math.abs(quantile / time - 1), `${time} ms`).toBeLessThan(0.21);
  }
});

test.each([3, 40, 700, 9000])(
  'quantiles are within 3 percent of exponential service times around %i ms',
  (mean) => {
    const timeAt = (share) => -mean * Math.log(1 - share);
    const { p50, p99 } = quantilesOf(Array.from({ length: 10_000 }, (_, index) => timeAt(index / 10_000)));
    expect(Math.abs(p50 / timeAt(0.5) - 1)).toBeLessThan(0.03);
    expect(Math.abs(p99 / timeAt(0.99) - 1)).toBeLessThan(0.03);
  },
);
