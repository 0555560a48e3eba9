import { expect, test } from 'vitest';
import { TokenBuckets } from '../../../src/core/limits/token-buckets.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { request } from '../../support/http-text.ts';
import { connector, POLLER_COUNTS, responses, sendMany } from '../../support/limits.ts';
import { ask } from '../../support/wire.ts';

const limited = (rateLimit) => ({
  valves: { limit: { rateLimit: { per: '1h', ...rateLimit } } },
  routes: { all: { respond: { body: 'ok' } }, other: { path: '/other', respond: { body: 'ok' } } },
});

async function statuses(gateway, ...requests: string[]) {
  const seen = [];
  for (const text of requests) seen.push((await ask(gateway, text)).status);
  return seen;
}

test.each(POLLER_COUNTS)('the limit is exact over %i poller(s)', async (pollers) => {
  const gateway = await startTestGateway(limited({ requests: 25 }), { pollers });
  const answers = await responses(await sendMany(gateway, 100));
  const refused = answers.filter(({ status }) => status !== 200);
  expect(refused).toHaveLength(75);
  expect(refused[0].json()).toMatchObject({ status: 429, reason: 'rate_limited' });
  expect(Number(refused[0].header('retry-after'))).toBeGreaterThan(100);
  expect(Number(refused[0].header('retry-after'))).toBeLessThanOrEqual(3600 / 25);
});

test('a gateway-wide limit spans routes, and tells clients apart by header or else by address', async () => {
  const gateway = await startTestGateway(limited({ requests: 1, header: 'X-Key' }));
  const as = (key: string, path = '/') => request(`GET ${path}`, `x-key: ${key}`);
  expect(await statuses(gateway, as('a'), as('a', '/other'), as('127.0.0.1'), request(), request())).toEqual([
    200, 429, 200, 200, 429,
  ]);
});

test('addresses come from trusted proxies, and an IPv6 network counts as one', async () => {
  const gateway = await startTestGateway(
    limited({ requests: 1 }),
    connector({ trustedProxies: ['127.0.0.1'] }),
  );
  const clients = ['192.0.2.1', '192.0.2.2', '2001:db8::1', '2001:db8:0:0:ffff::2', '2001:db8:0:1::1'];
  const requests = clients.map((client) => request('GET /', `X-Forwarded-For: ${client}`));
  expect(await statuses(gateway, ...requests)).toEqual([200, 200, 200, 429, 200]);
});

test("a route's limit is tuned while running, and what was spent stays spent", async () => {
  const gateway = await startTestGateway({
    routes: { all: { respond: {}, valves: { limit: { rateLimit: { requests: 2, per: '1h' } } } } },
  });
  const tune = (requests: number) =>
    gateway.tune({ routes: { all: { valves: { limit: { rateLimit: { requests } } } } } });
  expect(await statuses(gateway, request(), request(), request())).toEqual([200, 200, 429]);
  await tune(3);
  expect(await statuses(gateway, request(), request())).toEqual([200, 429]);
  await tune(-1);
  expect(await statuses(gateway, request())).toEqual([200]);
});

test('a bucket refills at its rate, up to its burst', () => {
  const buckets = new TokenBuckets(TokenBuckets.allocate());
  const takeAt = (...times: number[]) => times.map((time) => buckets.take('a', 1 / 128, 2, time));
  expect(takeAt(0, 0, 0, 64, 128, 128)).toEqual([0, 0, 128, 64, 0, 128]);
  expect(takeAt(9000, 9000, 9000)).toEqual([0, 0, 128]);
});

test('more clients than there is room for do not make a limited one be forgotten', () => {
  const buckets = new TokenBuckets(TokenBuckets.allocate());
  const take = (name: string) => buckets.take(name, 1e-9, 3, 0);
  for (let count = 0; count < 3; count++) take('greedy');
  const refused = Array.from({ length: 150_000 }, (_, index) => take(`client ${index}`)).filter(Boolean);
  expect(refused).toEqual([]);
  expect(take('greedy')).toBeGreaterThan(0);
});
