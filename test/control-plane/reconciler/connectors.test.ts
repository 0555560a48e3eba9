// A reload adds, moves and removes connectors.

import { createServer } from 'node:net';
import { describe, expect, test } from 'vitest';
import { answers, startFromFile } from '../../support/admin.ts';
import { proxyTo } from '../../support/config.ts';
import { request } from '../../support/http-text.ts';
import { POLLER_COUNTS } from '../../support/limits.ts';
import { listen, unusedAddress } from '../../support/listen.ts';
import { readMetric } from '../../support/metrics.ts';
import { tempFile } from '../../support/temp-dir.ts';
import { startHoldingUpstream } from '../../support/upstream.ts';
import { ask, send } from '../../support/wire.ts';

const at = (port: number, more = {}) => ({ host: '127.0.0.1', port, ...more });
const ping = (port: number) =>
  ask({ host: '127.0.0.1', port }, request('GET /ping')).then(
    ({ body }) => body,
    (error) => error.code,
  );

describe.each(POLLER_COUNTS)('with %i pollers', (pollers) => {
  async function start(...layers: object[]) {
    const gateway = await startFromFile({ pollers }, answers('pong'), ...layers);
    const reload = (connectors: object, ...more: object[]) => {
      gateway.rewrite({ connectors }, ...more);
      return gateway.admin.post('/v1/reload');
    };
    return Object.assign(gateway, {
      reloadWith: reload,
      portOf: (name) => gateway.addresses.connectors[name].port,
    });
  }

  test('one is added, moved and removed, and the others are left alone', async () => {
    const gateway = await start();
    const bystander = await send(gateway, request('GET /ping'));
    await bystander.readMessage();

    expect((await gateway.reloadWith({ more: at(0) })).body.needsRestart).toEqual([]);
    const first = gateway.portOf('more');
    expect(await ping(first)).toBe('pong');
    expect(await readMetric(gateway, 'weir_connector_connections_max', { connector: 'more' })).toBe(8192);

    const { port: second } = await unusedAddress();
    await gateway.reloadWith({ more: at(second) });
    expect([await ping(first), await ping(second)]).toEqual(['ECONNREFUSED', 'pong']);

    await gateway.reloadWith({});
    expect(await ping(second)).toBe('ECONNREFUSED');
    expect(Object.keys(gateway.status().connectors)).toEqual(['http']);
    bystander.write(request('GET /ping'));
    expect((await bystander.readMessage()).body).toBe('pong');
  });

  test('a removed one finishes its requests, also those in its accept queue, and then closes', async () => {
    const upstream = await startHoldingUpstream();
    const gateway = await start(proxyTo(upstream));
    await gateway.reloadWith({ more: at(0) });
    const address = gateway.addresses.connectors.more;
    const running = await send(address, request('GET /running'));
    await upstream.waitForArrivals(1);
    await gateway.pause('more');
    const waiting = await send(address, request('GET /waiting'));
    await expect.poll(() => gateway.status().connectors.more.acceptQueue).toBe(1);

    await gateway.reloadWith({});
    await upstream.waitForArrivals(2);
    upstream.open();
    for (const [client, body] of [
      [running, '/running'],
      [waiting, '/waiting'],
    ] as const) {
      const response = await client.readMessage();
      expect([response.body, response.header('connection')]).toEqual([body, 'close']);
    }
    expect((await gateway.admin.call('GET', '/readyz')).status).toBe(200);
  });

  test('a removed one is cut at shutdown.timeout', async () => {
    const upstream = await startHoldingUpstream();
    const gateway = await start(proxyTo(upstream), { shutdown: { timeout: 50 } });
    await gateway.reloadWith({ more: at(0) });
    await send(gateway.addresses.connectors.more, request('GET /'));
    await upstream.waitForArrivals(1);
    await gateway.reloadWith({});
    await expect.poll(() => gateway.status().executor.busy).toBe(0);
  });

  test('a shutdown waits for one that is still draining', async () => {
    const upstream = await startHoldingUpstream();
    const gateway = await start(proxyTo(upstream));
    await gateway.reloadWith({ more: at(0) });
    const client = await send(gateway.addresses.connectors.more, request('GET /late'));
    await upstream.waitForArrivals(1);
    await gateway.reloadWith({});
    const stopping = gateway.stop({ skipDelay: true });
    await expect.poll(() => gateway.status().state).toBe('draining');
    upstream.open();
    expect([(await client.readMessage()).body, await stopping]).toEqual(['/late', { complete: true }]);
  });

  test('a port that is taken refuses the whole change, and leaves no other port open', async () => {
    const gateway = await start();
    const [taken, free] = [await listen(createServer()), await unusedAddress()];
    const { status, body } = await gateway.reloadWith(
      { free: at(free.port), taken: at(taken.port) },
      answers('new'),
    );
    expect([status, body.detail]).toEqual([
      400,
      `connector taken cannot listen on 127.0.0.1:${taken.port}: the port is already in use`,
    ]);
    expect(await ping(gateway.port)).toBe('pong');
    expect(Object.keys(gateway.status().connectors)).toEqual(['http']);
    await expect.poll(() => ping(free.port)).toBe('ECONNREFUSED');
    expect((await gateway.reloadWith({ free: at(free.port) })).status).toBe(200);
  });

  test("another gateway's port is taken too", async () => {
    const [gateway, other] = [await start(), await start()];
    expect((await gateway.reloadWith({ more: at(other.port) })).body.detail).toContain('already in use');
  });

  test('a port passes to a connector of another name without refusing anybody', async () => {
    const gateway = await start();
    const { port } = await unusedAddress();
    await gateway.reloadWith({ name0: at(port) });
    const seen = new Set<string>();
    let isRenaming = true;
    const pinging = (async () => {
      while (isRenaming) seen.add(await ping(port));
    })();
    for (const name of ['name1', 'name2', 'name3']) await gateway.reloadWith({ [name]: at(port) });
    isRenaming = false;
    await pinging;
    expect([[...seen], gateway.portOf('name3')]).toEqual([['pong'], port]);
  });

  test('two swap their ports', async () => {
    const gateway = await start();
    const [one, other] = [(await unusedAddress()).port, (await unusedAddress()).port];
    await gateway.reloadWith({ a: at(one), b: at(other) });
    expect((await gateway.reloadWith({ a: at(other), b: at(one, { maxKeepAliveRequests: 1 }) })).status).toBe(
      200,
    );
    const closes = async (port) =>
      (await ask(at(port), request('GET /ping'))).header('connection') === 'close';
    expect([await closes(one), await closes(other)]).toEqual([true, false]);
  });

  test("a poller's replacement listens where the connectors are now", async () => {
    const module = tempFile('exit.mjs', 'export default (request) => process.exit(1);');
    const gateway = await start({ routes: { exit: { path: '/exit', module } } });
    await gateway.reloadWith({ more: at(0) });
    await send(gateway, request('GET /exit'));
    await expect.poll(() => readMetric(gateway, 'weir_poller_crashes_total')).toBe(1);
    await expect.poll(() => ping(gateway.portOf('more'))).toBe('pong');
  });
});

test.runIf(POLLER_COUNTS.length > 1)(
  'one moves from an address to all of them, on the same port',
  async () => {
    const { port } = await unusedAddress();
    const gateway = await startFromFile(answers('pong'), { connectors: { more: at(port) } });
    gateway.rewrite({ connectors: { more: { host: '0.0.0.0', port } } });
    await gateway.reload();
    expect((await ask({ host: '127.0.0.2', port }, request('GET /ping'))).body).toBe('pong');
  },
);
