// Pollers that die. A module ends its own thread on request, as running out of memory would.

import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { request } from '../../support/http-text.ts';
import {
  expectAllServed,
  expectExecutor,
  expectMetric,
  POLLER_COUNTS,
  probe,
  sendMany,
  startHeld,
} from '../../support/limits.ts';
import { tempDir, tempFile } from '../../support/temp-dir.ts';
import { ask, connect } from '../../support/wire.ts';

const fatal = () => ({
  valves: {
    fatal: {
      module: tempFile(
        'fatal.mjs',
        "export default () => ({ before: ({ path }) => path === '/die' ? process.exit(1) : undefined });",
      ),
    },
  },
});

const ping = (gateway) => ask(gateway, request('GET /ping')).then(({ body }) => body, String);

async function crashOne(gateway, crashes: number) {
  await expect.poll(() => ping(gateway)).toBe('pong');
  (await connect(gateway)).write(request('GET /die'));
  await expectMetric(gateway, 'weir_poller_crashes_total', crashes);
}

describe.each(POLLER_COUNTS)('with %i poller(s)', (pollers) => {
  test('a crashed poller is replaced, gives back what it held, and keeps its counts', async () => {
    const { gateway, upstream } = await startHeld({ pollers, executor: { maxThreads: 8 } }, fatal());
    upstream.open();
    const earlier = await sendMany(gateway, 16, 'Connection: close');
    await expectAllServed(earlier);
    upstream.server.removeAllListeners('request');
    const held = await sendMany(gateway, 32);
    await expectExecutor(gateway, { busy: 8, queued: 24 });

    (await connect(gateway)).write(request('GET /die'));
    await expectMetric(gateway, 'weir_poller_crashes_total', 1);
    await gateway.tune({ executor: { maxThreads: 3 } });
    for (const client of held) client.reset();
    await expect
      .poll(() => gateway.status())
      .toMatchObject({
        executor: { busy: 0, queued: 0, streams: 0 },
        connectors: { http: { connections: 0 } },
        upstreams: { app: { inFlight: 0, connections: 0 } },
      });
    await expectMetric(gateway, 'weir_http_requests_total', 16, { route: 'all', code: 200 });
    expect(await probe(gateway, '/healthz')).toBe(200);

    // Every poller serves again, under the limit that was set while one was away.
    await expect.poll(() => gateway.status().pollers.every(({ utilization }) => utilization > 0)).toBe(true);
    await expect.poll(() => ping(gateway)).toBe('pong');
    await sendMany(gateway, 20);
    await expectExecutor(gateway, { busy: 3, queued: 17 });
    await gateway.tune({ shutdown: { timeout: 0 } });
  });
});

test('/readyz names the crash until the only poller is replaced', async () => {
  const hold = join(tempDir(), 'hold');
  const loadsSlowly = `
    import { existsSync } from 'node:fs';
    import { setTimeout as sleep } from 'node:timers/promises';
    export default async ({ hold }) => {
      while (existsSync(hold)) await sleep(10);
      return { before() {} };
    };`;
  const slow = { module: tempFile('slow.mjs', loadsSlowly), options: { hold } };
  const { gateway } = await startHeld(fatal(), { valves: { slow } });
  const readiness = async () => {
    const response = await fetch(`${gateway.addresses.admin.url}/readyz`);
    return [response.status, (await response.json()).status];
  };

  writeFileSync(hold, '');
  await crashOne(gateway, 1);
  expect(await readiness()).toEqual([503, 'a poller crashed']);
  rmSync(hold);
  await expect.poll(readiness).toEqual([200, 'ready']);
  await gateway.pause('http');
  expect(await readiness()).toEqual([503, 'paused']);
});

test('a crash loop fails /healthz, and the gateway still stops', async () => {
  const { gateway } = await startHeld(fatal());
  await crashOne(gateway, 1);
  await crashOne(gateway, 2);
  expect(await probe(gateway, '/healthz')).toBe(200);
  await crashOne(gateway, 3);
  expect(await probe(gateway, '/healthz')).toBe(503);
  expect(await gateway.stop()).toEqual({ complete: true });
});

test('a crash during the shutdown makes it incomplete', async () => {
  const { gateway } = await startHeld({ shutdown: { delay: '2s' } }, fatal());
  const stopping = gateway.stop();
  await expect.poll(() => gateway.status().state).toBe('stopping');
  await crashOne(gateway, 1);
  expect(await stopping).toEqual({ complete: false });
});
