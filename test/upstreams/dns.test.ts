// Names, with the system's resolver replaced by a table. Every address is on loopback.

import dns from 'node:dns';
import { createServer } from 'node:http';
import { syncBuiltinESMExports } from 'node:module';
import { expect, test, vi } from 'vitest';
import { startFromFile } from '../admin/rig.ts';
import { cleanUp } from '../support/cleanup.ts';
import { proxyTo } from '../support/config.ts';
import { startTestGateway } from '../support/gateway.ts';
import { request } from '../support/http-text.ts';
import { send } from '../support/wire.ts';
import { across, answers, distinct, startNamed } from './rig.ts';

/** Reserved by RFC 6761, so a poller that asks the real resolver gets loopback or nothing. */
const NAME = 'service.localhost';

function fakeZone(addresses: string[] | undefined) {
  const zone = { addresses, lookups: 0 };
  const real = dns.lookup;
  const spy = vi.spyOn(dns, 'lookup').mockImplementation((name, options, done) => {
    if (name !== NAME) return real(name, options, done);
    zone.lookups++;
    if (zone.addresses)
      done(
        null,
        zone.addresses.map((address) => ({ address, family: 4 })),
      );
    else done(new Error('EAI_AGAIN'));
  });
  syncBuiltinESMExports();
  cleanUp(() => {
    spy.mockRestore();
    syncBuiltinESMExports();
  });
  return zone;
}

async function startBehindName(addresses: string[] | undefined) {
  const zone = fakeZone(addresses);
  const a = await startNamed('a', '127.0.0.2');
  const b = createServer((_, response) => response.end('b')).listen(a.port, '127.0.0.3');
  cleanUp(() => b.close().closeAllConnections());
  const gateway = await startTestGateway(
    proxyTo({ url: `${NAME}:${a.port}` }, { dnsInterval: 10, slowStart: 0 }),
  );
  return { zone, a, gateway, served: async () => distinct(await answers(gateway, 40)) };
}

test('every address is a target, and the last good answer outlives an outage', async () => {
  const { zone, served } = await startBehindName(['127.0.0.2', '127.0.0.3']);
  await expect.poll(served).toBe('a b');
  Object.assign(zone, { addresses: undefined, lookups: 0 });
  await expect.poll(() => zone.lookups).toBeGreaterThan(2);
  expect(await served()).toBe('a b');
});

test('a withdrawn address finishes its requests, and its connections close', async () => {
  const { zone, a, gateway, served } = await startBehindName(['127.0.0.2']);
  await expect.poll(served).toBe('a');
  const held = new Promise((resolve) => {
    a.behave = (_, response) => resolve(response);
  });
  const client = await send(gateway, request());
  const response = await held;
  a.behave = (_, other) => other.end('a');

  zone.addresses = ['127.0.0.3'];
  await expect.poll(served).toBe('b');
  response.end('late');
  expect((await client.readMessage()).body).toBe('late');
  await expect
    .poll(() => new Promise((resolve) => a.server.getConnections((_, count) => resolve(count))), {
      timeout: 3000,
    })
    .toBe(0);
});

test('a name that does not resolve at the start is found later', async () => {
  const { zone, gateway, served } = await startBehindName(undefined);
  expect(gateway.status().state).toBe('running');
  zone.addresses = ['127.0.0.3'];
  await expect.poll(() => gateway.status().upstreams.app.targets[0].address).toBe('127.0.0.3');
  await expect.poll(served).toBe('b');
});

test('a name that joins a running upstream takes no request before it has passed a check', async () => {
  fakeZone(['127.0.0.1']);
  const [a, b] = [await startNamed('a'), await startNamed('b')];
  b.health = 500;
  const checked = { healthCheck: { path: '/health', interval: '1h' } };
  const gateway = await startFromFile(across([a], checked));
  gateway.rewrite(across([a, { url: `${NAME}:${b.port}` }], checked));
  await gateway.reload();
  await expect.poll(() => gateway.status().upstreams.app.targets[1].address).toBe('127.0.0.1');
  expect(distinct(await answers(gateway, 40))).toBe('a');
});
