// A rate limit stays one limit for all pollers, whatever reloads it has been through.

import { expect, test } from 'vitest';
import { startFromFile } from '../../support/admin.ts';
import { request } from '../../support/http-text.ts';
import { startHoldingUpstream } from '../../support/upstream.ts';
import { ask, send } from '../../support/wire.ts';

test('a limit that is removed and put back is shared with a poller that still runs a request of the old one', async () => {
  const app = await startHoldingUpstream();
  const limited = { valves: { limit: { rateLimit: { requests: 3, per: '1h' } } } };
  const gateway = await startFromFile({
    pollers: 2,
    upstreams: { app: { targets: [app.url] } },
    routes: { held: { path: '/held', upstream: 'app' }, ping: { path: '/ping', respond: { body: 'pong' } } },
  });
  async function reloadWith(...layers) {
    gateway.rewrite(...layers);
    await gateway.reload();
  }

  await reloadWith(limited);
  await send(gateway, request('GET /held'));
  await app.waitForArrivals(1);
  await reloadWith();
  await reloadWith(limited);

  // The kernel spreads these over both pollers.
  const responses = await Promise.all(Array.from({ length: 40 }, () => ask(gateway, request('GET /ping'))));
  app.open();
  expect(responses.filter(({ status }) => status === 200)).toHaveLength(3);
});
