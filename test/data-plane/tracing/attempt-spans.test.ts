// The spans of a request that is tried on more than one target.

import { expect, test } from 'vitest';
import { spawnGatewayWith } from '../../support/cli.ts';
import { request } from '../../support/http-text.ts';
import { unusedAddress } from '../../support/listen.ts';
import { ask } from '../../support/wire.ts';
import { startCollector } from './collector.ts';

test('each attempt at an https:// target has a URL with that scheme', async () => {
  const collector = await startCollector();
  const addresses = await Promise.all([unusedAddress(), unusedAddress()]);
  const targets = addresses.map(({ port }) => `https://127.0.0.1:${port}`);
  const weir = await spawnGatewayWith(
    { ...collector.env, OTEL_BSP_SCHEDULE_DELAY: '10' },
    { upstreams: { app: { targets } }, routes: { app: { upstream: 'app' } } },
  );
  await ask(weir, request('GET /a', 'X-Request-Id: secure'));
  const { attempts } = await collector.spansOf('secure');
  const urls = attempts.map(({ attributes }) => attributes['url.full']);
  expect(urls.sort()).toEqual(targets.map((target) => `${target}/a`).sort());
});
