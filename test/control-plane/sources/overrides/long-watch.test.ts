import { pino } from 'pino';
import { expect, test } from 'vitest';
import { ConfigMapStore } from '../../../../src/control-plane/sources/overrides/config-map-store.ts';
import { NAME, startApiServer } from '../../../support/api-server.ts';
import { cleanUp } from '../../../support/cleanup.ts';
import { podEnvironment } from '../../../support/credentials.ts';

test('a watch is replaced once one event is larger than an answer may be', async () => {
  const api = await startApiServer();
  const store = new ConfigMapStore(NAME, pino({ level: 'silent' }), podEnvironment(api));
  cleanUp(store.watch(() => {}));
  await expect.poll(() => api.watches.size).toBe(1);

  const [first] = api.watches.keys();
  first.write('x'.repeat(13 * 1024 ** 2));
  await expect.poll(() => [api.watches.has(first), api.watches.size]).toEqual([false, 1]);
  expect(store.error).toBeUndefined();
});
