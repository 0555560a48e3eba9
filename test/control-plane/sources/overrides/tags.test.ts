// An ETag stands for one set of limits, also after a restart.

import { join } from 'node:path';
import { expect, test } from 'vitest';
import { adminOf, threads } from '../../../support/admin.ts';
import type { Settings } from '../../../support/config.ts';
import { startTestGateway } from '../../../support/gateway.ts';
import { tempDir } from '../../../support/temp-dir.ts';

/** Runs a gateway, with one tuning if that is given, and returns its last tag. */
async function tagAfter(settings: Settings, patch?: Settings) {
  const gateway = await startTestGateway(settings);
  if (patch) await gateway.tune(patch);
  const { headers } = await adminOf(gateway).call('GET', '/v1/limits');
  await gateway.stop();
  return { 'if-match': headers.get('etag')! };
}

test('after a restart without a store, the same count of other tunings gets 412', async () => {
  const earlier = await tagAfter({}, threads(5));
  const admin = adminOf(await startTestGateway());
  await admin.patch(threads(6));
  expect((await admin.patch(threads(7), '', earlier)).status).toBe(412);
});

test('after a restart with a state file, a tag holds only if the configured limits are the same', async () => {
  const store = { admin: { stateFile: join(tempDir(), 'state.json') } };
  const earlier = await tagAfter(store, threads(5));
  expect(await tagAfter(store)).toEqual(earlier);
  const admin = adminOf(await startTestGateway(store, { executor: { maxQueueSize: 3 } }));
  expect((await admin.reset(earlier)).status).toBe(412);
});

test('the version in the body is good for If-Match too', async () => {
  const admin = adminOf(await startTestGateway());
  const version = { 'if-match': `"${(await admin.patch(threads(5))).body.version}"` };
  expect((await admin.patch(threads(6), '', version)).status).toBe(200);
  expect((await admin.patch(threads(7), '', version)).status).toBe(412);
});
