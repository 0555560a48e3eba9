// What is left of an overload once it has passed.

import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { proxyTo } from '../../support/config.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { request } from '../../support/http-text.ts';
import { expectAllServed, expectMetric, sendMany } from '../../support/limits.ts';
import { startHoldingUpstream, startUpstream } from '../../support/upstream.ts';
import { connect, send } from '../../support/wire.ts';

const MOST_REQUESTS = 2000;

test('a queue that has emptied stops standing, though a long request still holds a slot', async () => {
  const quick = await startUpstream((_, response) => void sleep(20).then(() => response.end('ok')));
  const slow = await startHoldingUpstream();
  const gateway = await startTestGateway(proxyTo(quick, { adaptive: false }), {
    executor: { adaptive: true, maxThreads: 3 },
    upstreams: { slow: { targets: [slow.url], adaptive: false } },
    routes: { poll: { path: '/poll', upstream: 'slow' } },
  });
  await send(gateway, request('GET /poll'));
  await slow.waitForArrivals(1);

  let isShedding = false;
  await Promise.all(
    Array.from({ length: 20 }, async () => {
      const client = await connect(gateway);
      for (let count = 0; count < MOST_REQUESTS && !isShedding; count++)
        if ((await client.write(request('GET /')).readMessage()).status === 503) isShedding = true;
    }),
  );
  expect(isShedding).toBe(true);

  await expectMetric(gateway, 'weir_executor_queue_standing', 0);
  await expectAllServed(await sendMany(gateway, 10));
  slow.open();
});
