// Pollers that stop turning, and a process that is merely not run.

import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { spawnGateway } from '../../support/cli.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { request } from '../../support/http-text.ts';
import {
  expectAllServed,
  expectMetric,
  PING,
  POLLER_COUNTS,
  probe,
  SPREAD,
  sendMany,
} from '../../support/limits.ts';
import { readMetric } from '../../support/metrics.ts';
import { tempDir, tempFile } from '../../support/temp-dir.ts';
import { send } from '../../support/wire.ts';

const SPINS = `
  import { existsSync } from 'node:fs';
  import { setTimeout as sleep } from 'node:timers/promises';
  const nap = new Int32Array(new SharedArrayBuffer(4));
  export default async ({ hold }) => {
    while (existsSync(hold)) await sleep(10);
    return { before({ path }) { while (path === '/spin') Atomics.wait(nap, 0, 0, 1); } };
  };`;

async function spinUntilReplaced(pollers: number) {
  const hold = join(tempDir(), 'hold');
  const gateway = await startTestGateway({
    pollers,
    routes: { all: { respond: {} } },
    valves: { spins: { module: tempFile('spins.mjs', SPINS), options: { hold } } },
  });
  writeFileSync(hold, '');
  await send(gateway, request('GET /spin'));
  await expect.poll(() => probe(gateway, '/readyz'), { interval: 250 }).toBe(503);
  await expect
    .poll(() => readMetric(gateway, 'weir_poller_crashes_total'), { interval: 250, timeout: 20_000 })
    .toBe(1);
  expect(await probe(gateway, '/readyz')).toBe(503);
  rmSync(hold);
  await expect.poll(() => probe(gateway, '/readyz')).toBe(200);
  expect(await probe(gateway, '/healthz')).toBe(200);
  await expectAllServed(await sendMany(gateway, SPREAD));
}

test('a gateway is not ready until its stuck poller has been replaced', async () => {
  await Promise.all(POLLER_COUNTS.map(spinUntilReplaced));
});

test.skipIf(process.platform === 'win32')('a suspended process keeps its pollers', async () => {
  // Blocks until the process has been resumed, so that the main thread is sure to look first.
  const module = tempFile(
    'late.mjs',
    `export default (request) => {
       process.kill(process.pid, 'SIGSTOP');
       const nap = new Int32Array(new SharedArrayBuffer(4));
       for (let naps = 0; naps < 10; naps++) Atomics.wait(nap, 0, 0, 100);
       return new Response();
     };`,
  );
  const weir = await spawnGateway(PING, { routes: { all: { module } } });
  const client = await send(weir, request('GET /'));
  await sleep(10_500); // longer than a poller may be stuck
  weir.signal('SIGCONT');
  expect(await Promise.all([probe(weir, '/healthz'), probe(weir, '/readyz')])).toEqual([200, 200]);
  expect((await client.readMessage()).status).toBe(200);
  await expectMetric(weir, 'weir_poller_crashes_total', 0);
});
