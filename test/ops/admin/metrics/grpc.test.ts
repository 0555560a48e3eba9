// gRPC calls by their status, between a real client and a real server.

import { once } from 'node:events';
import { status } from '@grpc/grpc-js';
import { expect, test } from 'vitest';
import { adminOf } from '../../../support/admin.ts';
import { proxyTo } from '../../../support/config.ts';
import { startTestGateway } from '../../../support/gateway.ts';
import { clientOf, startService } from '../../../support/grpc.ts';
import { readMetric } from '../../../support/metrics.ts';

const CALLS = 'weir_grpc_calls_total';

/** Its service ends each unary call with the status that the call's message gives. */
async function start(settings = {}) {
  const { handlers, ...service } = await startService();
  handlers.unary = ({ request }, done) => done(request === '0' ? null : { code: Number(request) }, 'ok');
  const gateway = await startTestGateway(
    { connectors: { http: { h2c: true } }, routes: { page: { path: '/page', respond: {} } } },
    proxyTo(service, { protocol: 'http2' }),
    settings,
  );
  const client = clientOf(gateway);
  const endWith = (code: number) =>
    client.ask(String(code)).then(
      () => status.OK,
      (error) => error.code,
    );
  const calls = (name: string) => readMetric(gateway, CALLS, { route: 'all', status: name });
  return { gateway, handlers, client, endWith, calls };
}

test("each status counts under gRPC's name for it, and any other as UNKNOWN", async () => {
  const { gateway, endWith, calls } = await start();
  await fetch(`${gateway.url}/page`);
  expect(await readMetric(gateway, CALLS)).toBeUndefined();
  await endWith(status.OK);
  expect([await calls('OK'), await calls('INTERNAL'), await calls('NOT_FOUND')]).toEqual([1, 0, undefined]);

  for (let code = 1; code <= 16; code++) {
    expect(await endWith(code)).toBe(code);
    expect(await calls(status[code]), status[code]).toBe(1);
  }
  for (const code of [17, 4000, -1]) await endWith(code);
  expect(await calls('UNKNOWN')).toBe(4);
  expect(await readMetric(gateway, CALLS, { route: 'page' })).toBeUndefined();
  expect(await readMetric(gateway, 'weir_http_requests_total', { route: 'all', code: 200 })).toBe(20);
  // All but the server's two refusals, RESOURCE_EXHAUSTED and UNAVAILABLE.
  expect(await readMetric(gateway, 'weir_http_served_duration_seconds_count', { route: 'all' })).toBe(18);
});

test('a status that follows messages counts too', async () => {
  const { handlers, client, calls } = await start();
  handlers.download = (call) => call.write('first', () => call.emit('error', { code: status.DATA_LOSS }));
  await once(client.download('x').resume(), 'error');
  expect(await calls('DATA_LOSS')).toBe(1);
});

test("the history's errors hold each failed call once, Weir's refusals too, and none of the caller's making", async () => {
  const { gateway, handlers, client, endWith, calls } = await start({
    executor: { maxThreads: 1, maxQueueSize: 0 },
  });
  for (const code of [status.OK, status.NOT_FOUND, status.INTERNAL, status.INTERNAL]) await endWith(code);
  const arrival = new Promise((resolve) => {
    handlers.unary = resolve;
  });
  const held = client.unary('x', () => {});
  await arrival;
  expect(await endWith(status.OK)).toBe(status.UNAVAILABLE);
  held.cancel();
  await expect.poll(() => calls('CANCELLED')).toBe(1);
  expect(await calls('UNAVAILABLE')).toBe(1);

  const totals = async () => {
    const { samples } = await adminOf(gateway).get('/v1/history');
    const total = (field) => Math.round(samples.reduce((sum, sample) => sum + sample[field], 0));
    return [total('requestsPerSecond'), total('errorsPerSecond')];
  };
  await expect.poll(totals).toEqual([6, 3]);
});
