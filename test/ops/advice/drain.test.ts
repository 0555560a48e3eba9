import { expect, test } from 'vitest';
import { adminOf, threads } from '../../support/admin.ts';
import { proxyTo } from '../../support/config.ts';
import { adviceOf, keepBusy, startService, startSmallGateway } from './rig.ts';

test('a draining gateway still names its bottleneck, but offers no tuning', async () => {
  const service = await startService();
  const gateway = await startSmallGateway(proxyTo(service), threads(1));
  const advice = adviceOf(gateway);
  keepBusy(gateway.url, 10);
  expect(await advice.waitFor('too-few-threads')).toHaveProperty('tuning');

  const stopped = gateway.stop();
  await expect.poll(async () => (await adminOf(gateway).get('/v1/status')).state).toBe('draining');
  const finding = await advice.waitFor('too-few-threads');
  expect(finding).not.toHaveProperty('tuning');
  expect(finding.action).toContain('shutting down');
  await stopped;
});
