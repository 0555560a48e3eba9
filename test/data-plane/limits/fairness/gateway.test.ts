// Fairness over real sockets. The upstream answers only when told to, so nothing here depends on time.

import { describe, expect, test } from 'vitest';
import { startFromFile } from '../../../support/admin.ts';
import { proxyTo } from '../../../support/config.ts';
import { request } from '../../../support/http-text.ts';
import {
  expectAllServed,
  expectExecutor,
  expectMetric,
  expectOverload,
  POLLER_COUNTS,
  responses,
  splitAnswered,
  startHeld,
} from '../../../support/limits.ts';
import { tempFile } from '../../../support/temp-dir.ts';
import { until } from '../../../support/until.ts';
import { startHoldingUpstream } from '../../../support/upstream.ts';
import { send, type Wire } from '../../../support/wire.ts';

const fairness = { header: 'X-Tenant' };
const app = (settings) => ({ upstreams: { app: { fairness, ...settings } } });

const sendAs = (gateway, tenant: string, count = 1, field = `x-tenant: ${tenant}`): Promise<Wire[]> =>
  Promise.all(Array.from({ length: count }, () => send(gateway, request(`GET /${tenant}`, field))));

const expectQueued = (gateway, count: number) =>
  expect.poll(() => gateway.status().upstreams.app.queued).toBe(count);

/** Answers one request, and returns the path of the one that gets its permit. */
async function serveNext(upstream): Promise<string> {
  const count = upstream.arrivals.length;
  upstream.release(1);
  await upstream.waitForArrivals(count + 1);
  return upstream.arrivals[count];
}

describe.each(POLLER_COUNTS)('with %i poller(s)', (pollers) => {
  test.each([
    { keys: 'one key', keyOf: () => 'flood' },
    { keys: 'a new key each time', keyOf: (index) => `flood-${index}` },
  ])('a tenant that sends 5% of a flood with $keys loses nothing', async ({ keyOf }) => {
    const { gateway, upstream } = await startHeld({ pollers }, app({ maxConcurrency: 8, maxQueueSize: 16 }));
    const flood: Wire[] = [];
    const quiet: Wire[] = [];
    const accountedFor = () => {
      const { queued, rejected } = gateway.status().upstreams.app;
      return upstream.arrivals.length + queued + rejected.full;
    };
    const settled = () =>
      until(
        () => accountedFor() === flood.length + quiet.length,
        () => 'every request',
      );
    // A first request counts among the newcomers, where the flood of new keys is.
    quiet.push(...(await sendAs(gateway, 'quiet')));
    await settled();

    // Each round brings 20 requests, of which the service answers 8.
    for (let round = 0; round < 15; round++) {
      const keys = Array.from({ length: 19 }, (_, index) => keyOf(flood.length + index));
      flood.push(...(await Promise.all(keys.map((key) => sendAs(gateway, key)))).flat());
      await settled();
      quiet.push(...(await sendAs(gateway, 'quiet')));
      await settled();
      const arrived = upstream.arrivals.length;
      upstream.release(8);
      await upstream.waitForArrivals(arrived + 8);
    }
    upstream.open();

    await expectAllServed(quiet);
    const refused = (await responses(flood)).filter(({ status }) => status !== 200);
    expect(refused.length).toBe(1 + 15 * 20 - (14 * 8 + 8 + 16));
    expectOverload(refused[0], 'queue_full');
    expect(upstream.peak).toBe(8);
  });

  test('without a limit of its own, an upstream shares out maxThreads, also after that is tuned', async () => {
    const { gateway, upstream } = await startHeld({ pollers, executor: { maxThreads: 3 } }, app({}));
    await sendAs(gateway, 'flood', 20);
    await expectQueued(gateway, 17);
    await gateway.tune({ executor: { maxThreads: 6 } });
    await upstream.waitForArrivals(6);
    await serveNext(upstream);
    await sendAs(gateway, 'quiet');
    await expectQueued(gateway, 14);

    expect(await serveNext(upstream)).toBe('/quiet');
    await expectExecutor(gateway, { busy: 6, queued: 0 });
  });

  test('a reload turns it on and off while requests wait, and loses none', async () => {
    const upstream = await startHoldingUpstream();
    const gateway = await startFromFile({ pollers }, proxyTo(upstream, { maxConcurrency: 4 }));
    const reload = (...layers) => {
      gateway.rewrite(...layers);
      return gateway.reload();
    };
    const clients = await sendAs(gateway, 'flood', 8);
    await expectQueued(gateway, 4);

    await reload(app({}));
    clients.push(...(await sendAs(gateway, 'flood', 20)));
    await expectQueued(gateway, 24);
    for (let count = 0; count < 12; count++) await serveNext(upstream);
    clients.push(...(await sendAs(gateway, 'quiet')));
    await expectQueued(gateway, 13);
    expect(await serveNext(upstream)).toBe('/quiet');

    await reload();
    clients.push(...(await sendAs(gateway, 'quiet')));
    await expectQueued(gateway, 13);
    expect(await serveNext(upstream)).toBe('/flood');
    upstream.open();
    await expectAllServed(clients);
  });
});

test('a request without the header counts to its address, and an IPv6 network is one address', async () => {
  const trusting = { connectors: { http: { trustedProxies: ['127.0.0.1'] } } };
  const { gateway, upstream } = await startHeld(trusting, app({ maxConcurrency: 4 }));
  for (let host = 1; host <= 10; host++)
    await sendAs(gateway, 'flood', 1, `X-Forwarded-For: 2001:db8::${host}`);
  await expectQueued(gateway, 6);
  await sendAs(gateway, 'quiet', 1, 'X-Forwarded-For: 192.0.2.1');
  await expectQueued(gateway, 7);

  expect(await serveNext(upstream)).toBe('/quiet');
});

test('a flood of a higher priority displaces a quiet tenant', async () => {
  const { gateway } = await startHeld(app({ maxConcurrency: 1, maxQueueSize: 2 }), {
    routes: { quiet: { path: '/quiet', upstream: 'app', priority: 'low' } },
  });
  await sendAs(gateway, 'flood', 2);
  await expectQueued(gateway, 1);
  const [quiet] = await sendAs(gateway, 'quiet');
  await expectQueued(gateway, 2);
  await sendAs(gateway, 'flood');

  expectOverload(await quiet.readMessage(), 'queue_full');
});

test('without a queue, a permit is kept for a tenant that has been refused', async () => {
  const { gateway, upstream } = await startHeld(app({ maxConcurrency: 6, maxQueueSize: 0 }));
  await splitAnswered(await sendAs(gateway, 'flood', 7), 1);
  await splitAnswered(await sendAs(gateway, 'quiet', 2), 2);
  upstream.release(1);
  await expectExecutor(gateway, { busy: 5 });

  expectOverload((await responses(await sendAs(gateway, 'flood')))[0], 'queue_full');
  await sendAs(gateway, 'quiet');
  await upstream.waitForArrivals(7);
  expect(upstream.arrivals[6]).toBe('/quiet');
});

test('long polls, which hold no slot, are not held to maxThreads', async () => {
  const { gateway, upstream } = await startHeld(app({}), {
    executor: { maxThreads: 2 },
    routes: { all: { longPoll: true } },
  });
  const clients = await sendAs(gateway, 'poller', 6);
  await upstream.waitForArrivals(6);
  upstream.open();
  await expectAllServed(clients);
  await expectExecutor(gateway, { busy: 0, streams: 0 });
});

test.each(['maxConcurrency', 'fleetMaxConcurrency'])('long polls are still held to %s', async (key) => {
  const { gateway, upstream } = await startHeld(app({ [key]: 2 }), { routes: { all: { longPoll: true } } });
  const clients = await sendAs(gateway, 'poller', 6);
  await upstream.waitForArrivals(2);
  await expectQueued(gateway, 4);
  upstream.open();
  await expectAllServed(clients);
  expect(upstream.peak).toBe(2);
});

test('what a tenant had in a poller that crashed does not count against it', async () => {
  const source =
    "export default () => ({ before: ({ path }) => path === '/die' ? process.exit(1) : undefined });";
  const { gateway, upstream } = await startHeld(app({ maxConcurrency: 4 }), {
    valves: { fatal: { module: tempFile('fatal.mjs', source) } },
  });
  await sendAs(gateway, 'quiet', 12);
  await expectQueued(gateway, 8);
  await sendAs(gateway, 'die');
  await expectMetric(gateway, 'weir_poller_crashes_total', 1);
  await expect
    .poll(() => fetch(`${gateway.url}/ping`).then((response) => response.text(), String))
    .toBe('pong');

  await sendAs(gateway, 'flood', 10);
  await expectQueued(gateway, 6);
  await upstream.waitForArrivals(8);
  await sendAs(gateway, 'quiet');
  await expectQueued(gateway, 7);
  expect(await serveNext(upstream)).toBe('/quiet');
});
