// Starts a gateway inside the test's own process.

import { startGateway } from '../../src/index.ts';
import { cleanUp } from './cleanup.ts';
import { type Settings, testConfig } from './config.ts';

export type TestGateway = Awaited<ReturnType<typeof startTestGateway>>;

/** The gateway, plus the `host`, `port` and `url` of its `http` connector. It logs nothing unless told to. */
export async function startTestGateway(...layers: Settings[]) {
  const gateway = await startGateway(testConfig({ log: { level: 'silent' } }, ...layers));
  cleanUp(() => gateway.stop({ skipDelay: true }));
  return Object.assign(gateway, gateway.addresses.connectors.http);
}
