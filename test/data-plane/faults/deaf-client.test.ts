// A client that pipelines requests and reads no answer.

import { expect, test } from 'vitest';
import { proxyTo } from '../../support/config.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { request } from '../../support/http-text.ts';
import { expectConnector, expectExecutor, PING } from '../../support/limits.ts';
import { readMetric } from '../../support/metrics.ts';
import { startUpstream } from '../../support/upstream.ts';
import { ask, connect } from '../../support/wire.ts';

const body = 'x'.repeat(64 * 1024);
/** Their answers are far more than the kernel buffers. */
const REQUESTS = 20_000;

const gateway = await startTestGateway(proxyTo(await startUpstream((_, reply) => reply.end(body))), PING, {
  connectors: { http: { connectionTimeout: 300, maxKeepAliveRequests: -1 } },
  routes: { fixed: { path: '/fixed', respond: { body } } },
});

test.each(['all', 'fixed'])('is served no further than it reads, and then dropped: %s', async (route) => {
  const client = await connect(gateway);
  client.socket.pause();
  client.write(request(`GET /${route}`).repeat(REQUESTS));
  const served = async () =>
    (await readMetric(gateway, 'weir_http_requests_total', { route, code: 200 })) ?? 0;
  await expect.poll(served).toBeGreaterThan(0);
  expect((await ask(gateway, request('GET /ping', 'Connection: close'))).body).toBe('pong');

  await expectConnector(gateway, { connections: 0 });
  await expectExecutor(gateway, { busy: 0, streams: 0 });
  expect(await served()).toBeLessThan(REQUESTS / 20);
});
