// A refusal whose body passes through a valve's stream takes a while to leave. The request is over all the same.

import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startTestGateway } from '../../support/gateway.ts';
import { CHUNKED, chunk, LAST_CHUNK, request } from '../../support/http-text.ts';
import { until } from '../../support/until.ts';
import { startHoldingUpstream } from '../../support/upstream.ts';
import { ask, send } from '../../support/wire.ts';

const fixture = (name) => join(import.meta.dirname, 'fixtures', name);
const app = await startHoldingUpstream();
const gateway = await startTestGateway({
  connectors: { http: { maxBodySize: 100 } },
  executor: { maxThreads: 1 },
  upstreams: { app: { targets: [app.url] } },
  valves: { lingering: { module: fixture('lingering.ts') } },
  routes: {
    app: { path: '/', upstream: 'app' },
    slow: { path: '/slow', module: fixture('late.ts'), moduleTimeout: 50 },
    zipped: {
      path: '/zipped',
      upstream: 'app',
      valves: { lingering: { enabled: false }, zip: { compress: { minSize: 0 } } },
    },
  },
});

const finishBodies = () => ask(gateway, request('GET /finish'));
const untilHeld = (target) =>
  until(
    () => app.held === 1 && app.arrivals.at(-1) === target,
    () => `${target} at the upstream, which saw ${app.arrivals}`,
  );
const untilQueued = (count) =>
  until(
    () => gateway.status().executor.queued === count,
    () => `${count} in the queue`,
  );

/** Takes the only slot, until the result is called. */
async function takeSlot() {
  const client = await send(gateway, request('GET /holder'));
  await untilHeld('/holder');
  return () => {
    app.release();
    return client.readMessage();
  };
}

/** With one slot, this request runs only after any that was ahead of it. */
async function expectNobodyAhead() {
  const seen = app.arrivals.length;
  const freeSlot = await takeSlot();
  await freeSlot();
  expect(app.arrivals.slice(seen)).toEqual(['/holder']);
}

test('a request that is refused in the queue never reaches the upstream', async () => {
  const freeSlot = await takeSlot();
  const client = await send(gateway, request('POST /refused', CHUNKED) + chunk('first'));
  await untilQueued(1);
  const response = await client.write(chunk('x'.repeat(100)) + chunk('last') + LAST_CHUNK).readHead();
  await freeSlot();
  await expectNobodyAhead();
  await finishBodies();
  expect((await client.readBody(response)).json()).toMatchObject({ status: 413 });
  expect(app.arrivals).not.toContain('/refused');
});

test('a body that comes after its 408 is not forwarded', async () => {
  await gateway.tune({ connectors: { http: { connectionTimeout: 500 } } });
  const client = await send(gateway, request('POST /late', 'Content-Length: 4'));
  const response = await client.readHead();
  client.write('late');
  await gateway.tune({ connectors: { http: { connectionTimeout: null } } });
  await expectNobodyAhead();
  await finishBodies();
  expect((await client.readBody(response)).json()).toMatchObject({ status: 408 });
  expect(app.arrivals).not.toContain('/late');
});

test('a timeout in the queue frees the place at once, and its answer arrives whole', async () => {
  await gateway.tune({ executor: { queueTimeout: 100 } });
  const freeSlot = await takeSlot();
  const clients = [];
  // The second refusal comes several sweeps after the first.
  for (const target of ['GET /one', 'GET /two']) {
    const client = await send(gateway, request(target));
    clients.push({ client, response: await client.readHead() });
    await untilQueued(0);
  }
  await finishBodies();
  await freeSlot();
  await gateway.tune({ executor: { queueTimeout: null } });
  for (const { client, response } of clients)
    expect((await client.readBody(response)).json()).toMatchObject({ status: 503 });
});

test('more of a body that is too large does not cut the compressed 413', async () => {
  const client = await send(gateway, request('POST /zipped', CHUNKED, 'Accept-Encoding: gzip') + chunk('a'));
  await untilHeld('/zipped');
  const response = await client.write(chunk('x'.repeat(200)).repeat(2)).readMessage();
  expect([response.status, response.header('content-encoding')]).toEqual([413, 'gzip']);
});

test('a module that answers after its timeout adds nothing to the 504', async () => {
  const client = await send(gateway, request('GET /slow', 'Connection: close'));
  const response = await client.readHead();
  await finishBodies();
  expect(client.unread).not.toContain('HTTP/1.1');
  expect((await client.readBody(response)).json()).toMatchObject({ status: 504 });
  expect(await client.readToClose()).toBe('');
});
