// A process of the earliest release among today's replicas, as during an upgrade.

import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { checkOutRelease, RELEASE, ROOT } from '../cluster/support/images.ts';
import { addressOf, startFleet } from '../ops/fleet/rig.ts';
import { WeirProcess } from '../support/cli.ts';
import { proxyTo, testConfig } from '../support/config.ts';
import { expectAllServed, sendMany } from '../support/limits.ts';
import { tempDir, tempFile } from '../support/temp-dir.ts';
import { startHoldingUpstream } from '../support/upstream.ts';

const TOKEN = 'a-token-for-the-admin-server';

async function startRelease(...layers) {
  const checkout = checkOutRelease(tempDir());
  symlinkSync(join(ROOT, 'node_modules'), join(checkout, 'node_modules'));
  const file = tempFile('weir.json', JSON.stringify(testConfig(...layers)));
  const weir = new WeirProcess(['start', '--config', file], {}, join(checkout, 'src/cli/main.ts'));
  const { addresses } = (await weir.waitForLog('started')) as never;
  return Object.assign(weir, { addresses });
}

test(`a replica of ${RELEASE} keeps its own limit, takes no share, and shows in the fleet's status`, async () => {
  const upstream = await startHoldingUpstream();
  const admin = { admin: { tokenFile: tempFile('token', TOKEN) } };
  const [earlier, { replicas, list, waitFor }] = await Promise.all([
    startRelease(proxyTo(upstream, { maxConcurrency: 3 }), admin),
    startFleet([admin, admin], proxyTo(upstream), { authorization: `Bearer ${TOKEN}` }),
  ]);
  await list([addressOf(earlier)], { upstreams: { app: { fleetMaxConcurrency: 10 } } });

  const clients = await sendMany(replicas[0], 15);
  await expect.poll(() => upstream.held).toBe(10);
  clients.push(...(await sendMany(earlier.addresses.connectors.http, 5)));
  const status = await waitFor('status', ({ upstreams }) => upstreams.app.inFlight === 13);
  expect(status.unanswered).toEqual([]);
  expect(status.upstreams.app).toMatchObject({ fleetLimit: 10, limit: 13, queued: 7 });
  expect(status.replicas.filter(({ inTouch }) => !inTouch)).toMatchObject([
    { addresses: [addressOf(earlier)], inTouch: null },
  ]);

  await upstream.waitForArrivals(13);
  upstream.open();
  await expectAllServed(clients);
  expect(upstream.peak).toBe(13);
  expect(earlier.logs.filter(({ level }) => ['warn', 'error'].includes(level as string))).toEqual([]);
});
