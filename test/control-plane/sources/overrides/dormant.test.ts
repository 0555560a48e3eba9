// Overrides whose section a reload takes out of the file.

import { expect, test } from 'vitest';
import { startFromFile, threads } from '../../../support/admin.ts';
import { proxyTo } from '../../../support/config.ts';
import { startUpstream } from '../../../support/upstream.ts';

const gateway = await startFromFile(proxyTo(await startUpstream()));

async function reloadWith(settings = {}) {
  gateway.rewrite(settings);
  await gateway.reload();
  return gateway.admin.get('/v1/limits');
}

test('an override keeps up a section that the file has dropped, on its defaults', async () => {
  await reloadWith({ upstreams: { app: { healthCheck: { path: '/health' } } } });
  await gateway.tune({ upstreams: { app: { healthCheck: { interval: '1s' } } } });

  expect((await reloadWith()).effective.upstreams.app.healthCheck.interval).toBe(1000);
  const { effective } = await gateway.tune({ upstreams: { app: { healthCheck: null } } });
  expect(effective.upstreams.app.healthCheck).toBeUndefined();
});

test('a valve that changes its kind leaves the other overrides in force', async () => {
  await reloadWith({ valves: { edge: { compress: {} } } });
  await gateway.tune({ ...threads(7), valves: { edge: { compress: { gzipLevel: 1 } } } });

  const { effective, dormant } = await reloadWith({ valves: { edge: { headers: {} } } });
  expect(effective).toMatchObject(threads(7));
  expect(Object.keys(dormant)).toEqual(['valves.edge.compress.gzipLevel']);
});
