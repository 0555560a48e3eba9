// The wall clock is set, in the main thread and in the poller, while requests run.

import { expect, onTestFinished, test, vi } from 'vitest';
import { request } from '../support/http-text.ts';
import { expectAllServed, expectExecutor, probe, sendMany, startHeld } from '../support/limits.ts';
import { readMetric } from '../support/metrics.ts';
import { tempFile } from '../support/temp-dir.ts';
import { ask, send } from '../support/wire.ts';

const YEAR = 365 * 24 * 3600 * 1000;
const realNow = Date.now;

const module = tempFile(
  'clock.mjs',
  `const realNow = Date.now;
   export default () => ({
     before({ path }) {
       if (path.startsWith('/ping/')) Date.now = () => realNow() + Number(path.slice('/ping/'.length));
     },
   });`,
);
const { gateway, upstream } = await startHeld({
  executor: { maxThreads: 2 },
  connectors: { hasty: { host: '127.0.0.1', port: 0, connectionTimeout: 200 } },
  valves: { clock: { module } },
});

test.each([YEAR, -YEAR])('a jump of %i ms neither hastens nor delays a timeout', async (jump) => {
  const earlier = upstream.arrivals.length;
  const running = await sendMany(gateway, 1);
  await upstream.waitForArrivals(earlier + 1);
  const stalled = await send(gateway.addresses.connectors.hasty, 'GET / HT');

  const clock = vi.spyOn(Date, 'now').mockImplementation(() => realNow() + jump);
  onTestFinished(() => clock.mockRestore());
  const { headers } = await fetch(`${gateway.url}/ping/${jump}`);
  expect(Math.abs(Date.parse(headers.get('date')!) - Date.now())).toBeLessThan(60_000);

  expect((await stalled.readMessage()).status).toBe(408);
  await expectExecutor(gateway, { busy: 1 });
  expect(await probe(gateway, '/healthz')).toBe(200);
  upstream.release();
  await expectAllServed(running);

  await gateway.tune({ executor: { maxThreads: 7 } }, { ttl: 50 });
  await expectExecutor(gateway, { maxThreads: 2 });
  expect((await ask(gateway, request('GET /ping'))).body).toBe('pong');
  const demand = await readMetric(gateway, 'weir_executor_demand_seconds_total');
  expect(demand).toBeGreaterThan(0);
  expect(demand).toBeLessThan(3600);
});
