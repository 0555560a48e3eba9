// A whole replica whose cluster misbehaves.

import { once } from 'node:events';
import { createServer } from 'node:net';
import { expect, test } from 'vitest';
import { adminOf } from '../../../support/admin.ts';
import { cleanUp } from '../../../support/cleanup.ts';
import { spawnGatewayWith } from '../../../support/cli.ts';
import { podEnvironment } from '../../../support/credentials.ts';
import { authority, servedName } from '../../../support/tls.ts';
import { startApiServer } from './api-server.ts';
import { CLASS, gateway, https, object, route, secret, service, translate } from './cluster.ts';

const SETTINGS = { configMap: 'weir-gateways', podSelector: { app: 'weir' }, serviceType: 'ClusterIP' };
const edge = (certificate: string) => gateway([https('web', undefined, { name: certificate })]);
const secretNamed = async (name: string) => secret(name, (await authority.issue([name])).pem);

/** A Gateway's ports come from a range that lies below those which the system hands out. */
async function holdPortInRange() {
  for (let port = 10_000 + (process.pid % 19_000); ; port++) {
    const holder = createServer().listen(port, '127.0.0.1');
    const isFree = await once(holder, 'listening').then(
      () => true,
      () => false,
    );
    if (!isFree) continue;
    cleanUp(() => holder.close());
    return { host: '127.0.0.1', port, release: () => once(holder.close(), 'close') };
  }
}

async function startCluster() {
  const address = await holdPortInRange();
  const items = [edge('first'), await secretNamed('first'), service()];
  const [wanted] = translate(items).services.values();
  const ports = [{ ...wanted.spec.ports[0], targetPort: address.port }];
  const stored = { kind: 'GatewayService', metadata: wanted.metadata, spec: { ...wanted.spec, ports } };
  const api = await startApiServer(CLASS, ...items, stored, object('ConfigMap', SETTINGS.configMap, {}));
  return { api, address };
}

async function startReplica(api) {
  const gatewayApi = { ...SETTINGS, connector: { host: '127.0.0.1' } };
  const admin = adminOf(await spawnGatewayWith(podEnvironment(api), { gatewayApi }));
  return {
    state: async () => (await admin.get('/v1/status')).gatewayApi,
    routes: async () => Object.keys((await admin.get('/v1/config')).routes),
  };
}

async function startReady() {
  const { api, address } = await startCluster();
  await address.release();
  const weir = await startReplica(api);
  await expect.poll(weir.state).toMatchObject({ ready: true });
  return { api, address, weir };
}

test('a Secret that cannot be read keeps its old content, and holds up other changes only briefly', async () => {
  const { api, address, weir } = await startReady();
  api.unreadable.add('first');
  api.put(secret('first', (await authority.issue(['renewed'])).pem));
  await expect
    .poll(weir.state)
    .toMatchObject({ error: expect.stringContaining('cannot read the Secret shop/first') });
  api.put(route('later'));
  await expect.poll(weir.routes).toContain('shop:later:0');
  expect(await servedName(address)).toBe('first');

  api.unreadable.clear();
  await expect.poll(() => servedName(address)).toBe('renewed');
  expect(await weir.state()).not.toHaveProperty('error');
});

test('a listener that moves to a Secret which cannot be read yet serves on', async () => {
  const { api, address, weir } = await startReady();
  api.unreadable.add('second');
  api.put(await secretNamed('second'), edge('second'));
  await expect.poll(weir.state).toHaveProperty('error');
  expect(await servedName(address)).toBe('first');
  api.unreadable.clear();
  await expect.poll(() => servedName(address)).toBe('second');
});

test('a new replica is not ready without a certificate that it could not read', async () => {
  const { api, address } = await startCluster();
  await address.release();
  api.unreadable.add('first');
  const weir = await startReplica(api);
  await expect.poll(weir.state).toMatchObject({ ready: false, error: expect.stringContaining('shop/first') });
  api.unreadable.clear();
  await expect.poll(weir.state).toMatchObject({ ready: true });
  expect(await servedName(address)).toBe('first');
});

test('a port that is taken holds up no route, is opened once it is free, and keeps the Lease renewed till then', async () => {
  const { api, address } = await startCluster();
  api.put(route('early'));
  const weir = await startReplica(api);
  await expect.poll(weir.routes).toContain('shop:early:0');
  // The first is for the statuses, after which there is nothing left to write.
  await expect.poll(() => api.leases.length).toBeGreaterThan(1);

  await address.release();
  await expect.poll(() => servedName(address).catch(() => 'closed')).toBe('first');
});
