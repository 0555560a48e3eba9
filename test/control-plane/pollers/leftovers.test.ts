// What a poller holds in shared memory when it dies.

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startFromFile } from '../../support/admin.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { request } from '../../support/http-text.ts';
import { expectMetric, PING, POLLER_COUNTS } from '../../support/limits.ts';
import { tempDir, tempFile } from '../../support/temp-dir.ts';
import { until } from '../../support/until.ts';
import { startHoldingUpstream } from '../../support/upstream.ts';
import { ask, type connect, send } from '../../support/wire.ts';

const handler = (body: string) =>
  tempFile(
    'dies.mjs',
    `import { writeFileSync } from 'node:fs';
     import { threadId, workerData } from 'node:worker_threads';
     import { Lock } from ${JSON.stringify(new URL('../../../src/core/limits/lock.ts', import.meta.url).href)};
     const { memory } = workerData;
     export default async (request, options) => { ${body} };`,
  );

/** A lock that nobody frees is taken over after this long at the soonest. */
const TAKEOVER = 2000;

test("a semaphore's lock is freed when its holder exits, though the main thread is waiting for it", async () => {
  const locked = join(tempDir(), 'locked');
  const module = handler(`
    new Lock(memory.executor.semaphore).acquire();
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
    const { TokenBuckets } = await import(${JSON.stringify(new URL('../../../src/core/limits/token-buckets.ts', import.meta.url))});
    const { take } = TokenBuckets.prototype;
    TokenBuckets.prototype.take = function (...args) {
      if (request.method === 'DELETE') process.exit(this.lock.acquire());
      globalThis.holder = this.lock.cell[0];
      return take.apply(this, args);
    };
    return Response.json(globalThis.holder ?? null);`);
  const gateway = await startTestGateway(PING, {
    routes: { all: { module }, ping: { valves: { limit: { rateLimit: { requests: 5 } } } } },
  });
  await ask(gateway, request('DELETE /'));
  await send(gateway, request('GET /ping'));
  await expectMetric(gateway, 'weir_poller_crashes_total', 1);
  const bodyAt = (path) => ask(gateway, request(`GET ${path}`)).then(({ body }) => body, String);
  await expect.poll(() => bodyAt('/')).toBe('null');
  expect([await bodyAt('/ping'), await bodyAt('/')]).toEqual(['pong', '0']);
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
