// Sockets beyond maxConnections, and connectors that are paused.

import { describe, expect, test } from 'vitest';
import { request } from '../../support/http-text.ts';
import {
  CLOSE,
  connector,
  expectAllServed,
  expectConnector,
  expectMetric,
  expectOverload,
  POLLER_COUNTS,
  paths,
  probe,
  responses,
  SPREAD,
  SWEEP,
  sendMany,
  splitAnswered,
  startHeld,
  stopwatch,
} from '../../support/limits.ts';
import { ask, connect, send } from '../../support/wire.ts';

describe.each(POLLER_COUNTS)('with %i poller(s)', (pollers) => {
  test('waiting sockets are admitted oldest first, and responses close while any wait', async () => {
    const { gateway, upstream } = await startHeld({ pollers }, connector({ maxConnections: 1 }));
    const clients = [];
    for (const path of paths(SPREAD)) {
      clients.push(await send(gateway, request(`GET ${path}`)));
      await expectConnector(gateway, { connections: 1, acceptQueue: clients.length - 1 });
    }

    upstream.open();
    const closes = (await responses(clients)).map((response) => response.header('connection') === 'close');
    expect(upstream.arrivals).toEqual(paths(SPREAD));
    expect(closes).toEqual([...Array(SPREAD - 1).fill(true), false]);
  });

  test('a socket that outwaits connectionTimeout is refused', async () => {
    const { gateway, upstream } = await startHeld(
      { pollers },
      connector({ maxConnections: 1, connectionTimeout: 300 }),
    );
    const running = await send(gateway, request());
    await upstream.waitForArrivals(1);

    const elapsed = stopwatch();
    for (const client of await sendMany(gateway, SPREAD)) {
      expectOverload(await client.readMessage(), 'accept_queue_timeout');
      expect(await client.readToClose()).toBe('');
    }
    expect(elapsed()).toBeGreaterThan(300 - SWEEP);
    await expectMetric(gateway, 'weir_connector_rejected_connections_total', SPREAD, {
      reason: 'accept_queue_timeout',
    });
    await expectConnector(gateway, { connections: 1, acceptQueue: 0 });

    upstream.open();
    await expectAllServed([running]);
  });

  test('a client that leaves the accept queue costs no place', async () => {
    const { gateway } = await startHeld({ pollers }, connector({ maxConnections: 1 }));
    await gateway.pause('http');
    const leavers = await Promise.all(paths(SPREAD).map(() => connect(gateway)));
    await expectConnector(gateway, { acceptQueue: SPREAD });
    for (const [index, client] of leavers.entries()) index % 2 ? client.reset() : client.halfClose();

    await gateway.resume('http');
    expect((await ask(gateway, request('GET /ping', CLOSE))).body).toBe('pong');
    await expectConnector(gateway, { connections: 0, acceptQueue: 0 });
  });

  test('a long-idle connection gives way to a waiting socket, and a busy one does not', async () => {
    const { gateway, upstream } = await startHeld({ pollers }, connector({ maxConnections: 2 }));
    const busy = await send(gateway, request());
    const elapsed = stopwatch();
    const idle = await send(gateway, request('GET /ping'));
    await idle.readMessage();
    await upstream.waitForArrivals(1);

    expect((await ask(gateway, request('GET /ping'))).body).toBe('pong');
    expect(elapsed()).toBeGreaterThan(2000 - SWEEP);
    expect(await idle.readToClose()).toBe('');
    upstream.open();
    await expectAllServed([busy]);
  });

  test('a paused connector serves its open connections, and queues new ones until it resumes', async () => {
    const { gateway, upstream } = await startHeld({ pollers }, connector({ acceptCount: SPREAD }));
    upstream.open();
    const open = await send(gateway, request('GET /ping'));
    await open.readMessage();

    await gateway.pause('http');
    const [refused, waiting] = await splitAnswered(await sendMany(gateway, SPREAD + 2), 2);
    for (const response of await responses(refused)) expectOverload(response, 'accept_queue_full');
    await expectConnector(gateway, { paused: true, connections: 1, acceptQueue: SPREAD });
    await expectAllServed([open.write(request('GET /ping'))]);
    await expectConnector(gateway, { connections: 0, acceptQueue: SPREAD });
    expect(upstream.arrivals).toEqual([]);

    await gateway.resume('http');
    await expectAllServed(waiting);
    await expectConnector(gateway, { paused: false, acceptQueue: 0 });
  });

  test('/readyz fails only while every connector is paused', async () => {
    const { gateway } = await startHeld({ pollers }, connector({}, 'inner'));

    await gateway.pause('http');
    expect(await probe(gateway, '/readyz')).toBe(200);
    expect((await ask(gateway.addresses.connectors.inner, request('GET /ping'))).body).toBe('pong');

    await gateway.pause('inner');
    expect(await probe(gateway, '/readyz')).toBe(503);
    expect(await probe(gateway, '/healthz')).toBe(200);

    await gateway.resume('http');
    expect(await probe(gateway, '/readyz')).toBe(200);
    await expect(gateway.pause('nowhere')).rejects.toThrow('nowhere');
  });
});
