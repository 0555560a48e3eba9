// The four steps of a shutdown, in a real process with real signals.

import { describe, expect, test } from 'vitest';
import { spawnGateway } from '../../support/cli.ts';
import { proxyTo, type Settings } from '../../support/config.ts';
import { head, LAST_CHUNK, ok, request } from '../../support/http-text.ts';
import {
  CLOSE,
  connector,
  expectAllServed,
  expectMetric,
  expectOverload,
  PING,
  POLLER_COUNTS,
  probe,
  responses,
  SPREAD,
  SWEEP,
  sendMany,
  startHeld,
  stopwatch,
} from '../../support/limits.ts';
import { startRawUpstream } from '../../support/raw-upstream.ts';
import { openEventStream, openTunnel } from '../../support/streams.ts';
import { startHoldingUpstream } from '../../support/upstream.ts';
import { ask, connect, send } from '../../support/wire.ts';

type Weir = Awaited<ReturnType<typeof spawnGateway>>;

/** Longer than any test may take. */
const FOREVER = '10m';

const expectState = (weir: Weir, state: string) => expectMetric(weir, 'weir_lifecycle_state', 1, { state });

/** With two pollers, a connection might miss the one that still listens, so several try. */
async function expectNotListening(weir: Weir): Promise<void> {
  const attempt = () =>
    connect(weir).then(
      (client) => client.reset(),
      (error) => error.code,
    );
  await expect
    .poll(() => Promise.all(Array.from({ length: SPREAD }, attempt)))
    .toEqual(Array(SPREAD).fill('ECONNREFUSED'));
}

describe.each(POLLER_COUNTS)('with %i poller(s)', (pollers) => {
  async function spawnHeld(...layers: Settings[]) {
    const upstream = await startHoldingUpstream();
    return { upstream, weir: await spawnGateway({ pollers }, proxyTo(upstream), PING, ...layers) };
  }

  /** A gateway with 3 requests running, 3 queued and 3 in the accept queue. */
  async function spawnFull(shutdown: Settings) {
    const { weir, upstream } = await spawnHeld(
      { executor: { maxThreads: 3 }, shutdown },
      connector({ maxConnections: 6 }),
    );
    const clients = await sendMany(weir, 9);
    await expectMetric(weir, 'weir_executor_queue_depth', 3);
    await expectMetric(weir, 'weir_connector_accept_queue_depth', 3);
    await upstream.waitForArrivals(3);
    return { weir, upstream, clients };
  }

  test('during the delay it is unready but serves, and closes each connection; a second signal ends it', async () => {
    const { weir } = await spawnHeld({ shutdown: { delay: FOREVER } });
    const old = await send(weir, request('GET /ping'));
    await old.readMessage();

    weir.signal('SIGTERM');
    await expect.poll(() => probe(weir, '/readyz')).toBe(503);
    await expectState(weir, 'stopping');
    expect(await probe(weir, '/healthz')).toBe(200);
    const fresh = await Promise.all(Array.from({ length: SPREAD }, () => connect(weir)));
    for (const client of [old, ...fresh]) {
      const response = await client.write(request('GET /ping')).readMessage();
      expect([response.body, response.header('connection')]).toEqual(['pong', 'close']);
      expect(await client.readToClose()).toBe('');
    }

    weir.signal('SIGTERM');
    expect(await weir.exited).toBe(1);
  });

  test('SIGTERM waits out the delay', async () => {
    const { weir } = await spawnHeld({ shutdown: { delay: 400 } });
    const elapsed = stopwatch();

    weir.signal('SIGTERM');
    expect(await weir.exited).toBe(0);
    expect(elapsed()).toBeGreaterThan(400 - SWEEP);
  });

  test('SIGINT skips the delay, and nothing waits for the grace or the deadline without cause', async () => {
    const { weir } = await spawnHeld({ shutdown: { delay: FOREVER, idleGrace: FOREVER, timeout: FOREVER } });
    await ask(weir, request('GET /ping', CLOSE));

    weir.signal('SIGINT');
    expect(await weir.exited).toBe(0);
  });

  test('after the listeners close, an idle connection may bring one more request', async () => {
    const { weir } = await spawnHeld({ shutdown: { idleGrace: FOREVER, timeout: FOREVER } });
    const client = await send(weir, request('GET /ping'));
    await client.readMessage();

    weir.signal('SIGTERM');
    await expectNotListening(weir);
    const response = await client.write(request('GET /ping').repeat(2)).readMessage();
    expect([response.body, response.header('connection')]).toEqual(['pong', 'close']);
    expect(await client.readToClose()).toBe('');
    expect(await weir.exited).toBe(0);
  });

  test('idle connections are closed after idleGrace, but not one that has begun a request', async () => {
    const { weir } = await spawnHeld({ shutdown: { idleGrace: 300 } });
    const unused = await connect(weir);
    const begun = await send(weir, 'GET /ping HTTP/1.1\r\n');
    const used = await send(weir, request('GET /ping'));
    await used.readMessage();
    await expectMetric(weir, 'weir_connector_connections', 3);

    const elapsed = stopwatch();
    weir.signal('SIGTERM');
    for (const client of [used, unused]) {
      expect(await client.readToClose()).toBe('');
      expect(elapsed()).toBeGreaterThan(300 - SWEEP);
    }
    await expectAllServed([begun.write(head('Host: gateway.test'))]);
    expect(await weir.exited).toBe(0);
  });

  test('running, queued and accept-queued requests are all answered and logged, and the exit code is 0', async () => {
    const { weir, upstream, clients } = await spawnFull({ timeout: FOREVER, idleGrace: 0 });

    weir.signal('SIGTERM');
    await expectState(weir, 'draining');
    expect([await probe(weir, '/healthz'), await probe(weir, '/readyz')]).toEqual([200, 503]);
    upstream.open();

    for (const response of await responses(clients)) {
      expect([response.status, response.header('connection')]).toEqual([200, 'close']);
    }
    expect(await weir.exited).toBe(0);
    expect(upstream.peak).toBe(3);
    expect(weir.logs.filter((line) => line.msg === 'request')).toHaveLength(9);
  });

  test('at the deadline what waits gets 503, what runs is cut and logged, and the exit code is 1', async () => {
    const { weir, upstream, clients } = await spawnFull({ timeout: 300 });
    const elapsed = stopwatch();

    weir.signal('SIGTERM');
    expect(await weir.exited).toBe(1);
    expect(elapsed()).toBeGreaterThan(300 - SWEEP);
    expect(upstream.arrivals).toHaveLength(3);
    for (const [index, client] of clients.entries()) {
      if (upstream.arrivals.includes(`/${index}`)) expect(await client.readToClose()).toBe('');
      else expectOverload(await client.readMessage(), 'shutdown');
    }
    expect(weir.logs.some((line) => /\bcut/.test(line.msg))).toBe(true);
  });

  test('a second signal cuts a drain short', async () => {
    const { weir, clients } = await spawnFull({ timeout: FOREVER });

    weir.signal('SIGTERM');
    await expectState(weir, 'draining');
    weir.signal('SIGINT');
    expect(await weir.exited).toBe(1);
    for (const client of clients) expect(await client.readToClose()).not.toContain('200 OK');
  });

  test('tunnels and event streams last until the other work is done, then end cleanly at spread times', async () => {
    const upstream = await startRawUpstream();
    const weir = await spawnGateway({ pollers, shutdown: { timeout: '3s' } }, proxyTo(upstream));
    const events = await openEventStream(weir, upstream);
    const tunnels = [];
    while (tunnels.length < SPREAD) tunnels.push(await openTunnel(weir, upstream));
    const idle = await connect(weir);
    const working = await send(weir, request());
    const server = await upstream.next();
    const closings: number[] = [];
    for (const { client } of tunnels) client.socket.once('end', () => closings.push(performance.now()));

    weir.signal('SIGTERM');
    await idle.readToClose();
    for (const tunnel of tunnels) tunnel.server.write('still here');
    for (const tunnel of tunnels) await tunnel.client.readThrough('still here');
    expect([closings, events.client.unread]).toEqual([[], '']);

    server.write(ok());
    await expectAllServed([working]);
    expect(await events.client.readToClose()).toBe(LAST_CHUNK);
    for (const { client } of tunnels)
      expect([await client.readToClose(), client.error]).toEqual(['', undefined]);
    expect(closings.at(-1)! - closings[0]).toBeGreaterThan(SWEEP);
    expect(await weir.exited).toBe(0);
  });

  test('a download that gave up its slot is work to finish, not a stream to close', async () => {
    const upstream = await startRawUpstream();
    const weir = await spawnGateway({ pollers }, proxyTo(upstream), { routes: { all: { async: true } } });
    const idle = await connect(weir);
    const client = await send(weir, request());
    const server = (await upstream.next()).write(ok('whole').slice(0, -1));
    await expectMetric(weir, 'weir_executor_streams', 1);

    weir.signal('SIGTERM');
    await idle.readToClose();
    server.write('e');
    expect((await client.readMessage()).body).toBe('whole');
    expect(await weir.exited).toBe(0);
  });

  test('sockets that wait on a paused connector are served, and then the pools and the admin server close', async () => {
    const { gateway, upstream } = await startHeld({ pollers });
    upstream.open();
    await gateway.pause('http');
    const clients = await sendMany(gateway, SPREAD);
    await expectMetric(gateway, 'weir_connector_accept_queue_depth', SPREAD);

    expect(await gateway.stop()).toEqual({ complete: true });
    await expectAllServed(clients);
    await expect
      .poll(() => new Promise((done) => upstream.server.getConnections((_, open) => done(open))))
      .toBe(0);
    await expect(connect(gateway.addresses.admin)).rejects.toThrow('ECONNREFUSED');
  });
});

test('a timeout that is tuned during the delay applies to the drain', async () => {
  const { gateway, upstream } = await startHeld({ shutdown: { delay: 2000, timeout: 1 } });
  const clients = await sendMany(gateway, 1);
  await upstream.waitForArrivals(1);

  const stopped = gateway.stop();
  await expect.poll(() => gateway.status().state).toBe('stopping');
  await gateway.tune({ shutdown: { timeout: FOREVER } });
  await expectNotListening(gateway);
  upstream.open();
  await expectAllServed(clients);
  expect(await stopped).toEqual({ complete: true });
});
