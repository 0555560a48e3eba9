// A replica that cannot take a stored change at first.

import { rmSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { adminOf, threads } from '../../../support/admin.ts';
import { NAME, startApiServer } from '../../../support/api-server.ts';
import { spawnGatewayWith } from '../../../support/cli.ts';
import { podEnvironment } from '../../../support/credentials.ts';
import { tempFile } from '../../../support/temp-dir.ts';

// A valve starts anew when its keys change, and this one cannot while its file is away.
const VALVE = 'export default () => ({ before() {} });';
const module = tempFile('valve.mjs', VALVE);
const api = await startApiServer();
const weir = await spawnGatewayWith(podEnvironment(api), {
  admin: { configMap: NAME },
  valves: { own: { module } },
});
const admin = adminOf(weir);
const limits = () => admin.get('/v1/limits');

test("another replica's change is tried until it is live", async () => {
  rmSync(module);
  const overrides = { 'executor.maxThreads': { value: 7 }, 'valves.own.timeout': { value: 1000 } };
  const text = JSON.stringify({ version: 1, revision: 1, overrides });
  api.put({ metadata: { name: NAME }, data: { 'overrides.json': text } });
  await weir.waitForLog('overrides could not be updated');

  writeFileSync(module, VALVE);
  await expect.poll(limits).toMatchObject({ version: 1, effective: threads(7) });
});

test('so is its own, once that is stored', async () => {
  rmSync(module);
  expect(await admin.patch({ ...threads(8), valves: { own: { timeout: 2000 } } })).toMatchObject({
    status: 504,
    body: { detail: expect.stringMatching(/the change is stored.*no such file/) },
  });
  expect(JSON.parse(api.get().data['overrides.json']).revision).toBe(2);

  writeFileSync(module, VALVE);
  await expect.poll(limits).toMatchObject({ version: 2, effective: threads(8) });
});
