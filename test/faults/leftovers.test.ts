// What a poller holds in shared memory when it dies.

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startFromFile } from '../admin/rig.ts';
import { expectMetric, PING, POLLER_COUNTS } from '../limits/rig.ts';
import { startTestGateway } from '../support/gateway.ts';
import { request } from '../support/http-text.ts';
import { tempDir, tempFile } from '../support/temp-dir.ts';
import { until } from '../support/until.ts';
import { startHoldingUpstream } from '../support/upstream.ts';
import { ask, type connect, send } from '../support/wire.ts';

const handler = (body: string) =>
  tempFile(
    'dies.mjs',
    `import { writeFileSync } from 'node:fs';
     import { threadId, workerData } from 'node:worker_threads';
     import { Lock } from ${JSON.stringify(new URL('../../src/admission/lock.ts', import.meta.url).href)};
     const { memory } = workerData;
     export default (request, options) => { ${body} };`,
  );

/** A lock that nobody frees is taken over after this long at the soonest. */
const TAKEOVER = 2000;

test("a ledger's lock is freed when its holder exits, though the main thread is waiting for it", async () => {
  const locked = join(tempDir(), 'locked');
  const module = handler(`
    new Lock(memory.executor.ledger).acquire();
    writeFileSync(options.locked, '');
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 200);
    process.exit(1);`);
  const gateway = await startTestGateway({ routes: { all: { module, options: { locked } } } });
  await send(gateway, request('GET /'));
  await until(
    () => existsSync(locked),
    () => 'the lock to be taken',
  );
  const began = performance.now();
  gateway.status();
  expect(performance.now() - began).toBeLessThan(TAKEOVER);
  await expect.poll(() => gateway.status().executor.busy).toBe(0);
});

test("a rate limit's lock is freed when its holder exits", async () => {
  const module = handler(`
    const buckets = memory.rateLimits['ping/limit'];
    if (request.method === 'GET') return Response.json(new Int32Array(buckets)[0]);
    new Lock(buckets).acquire();
    process.exit(1);`);
  const gateway = await startTestGateway(PING, {
    routes: { all: { module }, ping: { valves: { limit: { rateLimit: { requests: 5 } } } } },
  });
  await send(gateway, request('DELETE /'));
  await expectMetric(gateway, 'weir_poller_crashes_total', 1);
  await expect.poll(() => ask(gateway, request('GET /')).then(({ body }) => body, String)).toBe('0');
});

test.skipIf(POLLER_COUNTS.length === 1)(
  'the permit of an upstream that a reload removed goes back',
  async () => {
    const upstream = await startHoldingUpstream();
    const module = handler(`return request.method === 'GET' ? Response.json(threadId) : process.exit(1);`);
    const gateway = await startFromFile({
      pollers: 2,
      upstreams: { app: { targets: [upstream.url], maxConcurrency: 1 } },
      routes: { all: { upstream: 'app' }, thread: { path: '/thread', module } },
    });
    const threads = new Map<string, Awaited<ReturnType<typeof connect>>[]>();
    while (threads.size < 2 || [...threads.values()].some((clients) => clients.length < 2)) {
      const client = await send(gateway, request('GET /thread'));
      const { body } = await client.readMessage();
      threads.set(body, [...(threads.get(body) ?? []), client]);
    }
    const [[holder, killer], [waiter]] = threads.values();
    holder.write(request('GET /held'));
    await upstream.waitForArrivals(1);
    waiter.write(request('GET /queued'));
    await expect.poll(() => gateway.status().upstreams.app.queued).toBe(1);

    for (const moduleTimeout of ['50s', '60s']) {
      gateway.rewrite({ upstreams: undefined, routes: { all: undefined, thread: { moduleTimeout } } });
      await gateway.reload();
    }
    killer.write(request('DELETE /thread'));
    await upstream.waitForArrivals(2);
    upstream.open();
    expect((await waiter.readMessage()).body).toBe('/queued');
  },
);
