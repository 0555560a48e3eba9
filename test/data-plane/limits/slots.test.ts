// When a request takes its slot, and when it gives it back.

import { describe, expect, test } from 'vitest';
import { proxyTo, type Settings } from '../../support/config.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { CHUNKED, chunk, head, LAST_CHUNK, ok, request } from '../../support/http-text.ts';
import {
  expectAllServed,
  expectExecutor,
  expectMetric,
  PING,
  POLLER_COUNTS,
  SWEEP,
  startHeld,
  stopwatch,
} from '../../support/limits.ts';
import { startRawUpstream } from '../../support/raw-upstream.ts';
import { openEventStream, openTunnel, relay } from '../../support/streams.ts';
import { startUpstream } from '../../support/upstream.ts';
import { ask, send } from '../../support/wire.ts';
import { flood, trickle } from './pace.ts';

const SMALL_BODY = 64 * 1024;

describe.each(POLLER_COUNTS)('with %i poller(s)', (pollers) => {
  async function startRaw(...layers: Settings[]) {
    const upstream = await startRawUpstream();
    return { upstream, gateway: await startTestGateway({ pollers }, proxyTo(upstream), PING, ...layers) };
  }

  test('a body of up to 64 KB arrives before its request takes a slot', async () => {
    const { gateway, upstream } = await startHeld({ pollers, executor: { maxThreads: 1, maxQueueSize: 0 } });
    const client = await send(gateway, request('POST /', `Content-Length: ${SMALL_BODY}`));
    client.write('x'.repeat(SMALL_BODY - 1));
    for (let round = 0; round < 5; round++) {
      expect((await ask(gateway, request('GET /ping'))).status).toBe(200);
      await expectExecutor(gateway, { busy: 0, streams: 0 });
    }
    expect(upstream.arrivals).toEqual([]);

    client.write('x');
    await upstream.waitForArrivals(1);
    await expectExecutor(gateway, { busy: 1 });
  });

  test('a larger body, a chunked one and one that awaits 100 Continue take a slot at the head', async () => {
    const { gateway, upstream } = await startHeld({ pollers, routes: { all: { async: false } } });
    await send(gateway, request('POST /large', `Content-Length: ${SMALL_BODY + 1}`));
    await send(gateway, request('POST /chunked', CHUNKED));
    await send(gateway, request('POST /expect', 'Content-Length: 5', 'Expect: 100-continue'));

    await expectExecutor(gateway, { busy: 3 });
    await upstream.waitForArrivals(3);
  });

  test('a request keeps its slot until its response ends, and the idle connection holds none', async () => {
    const { gateway, upstream } = await startRaw();
    const { client, server } = await relay(gateway, upstream, request(), head('HTTP/1.1 200 OK', CHUNKED));
    server.write(chunk('part'));
    await client.readThrough('part');
    expect(gateway.status().executor).toMatchObject({ busy: 1, streams: 0 });

    server.write(LAST_CHUNK);
    await expectExecutor(gateway, { busy: 0, streams: 0 });
    expect(gateway.status().connectors.http.connections).toBe(1);
  });

  test('a tunnel and an event stream give their slots back and go on as streams', async () => {
    const { gateway, upstream } = await startRaw({ executor: { maxThreads: 1 } });
    const tunnel = await openTunnel(gateway, upstream);
    const events = await openEventStream(gateway, upstream);
    await expectExecutor(gateway, { busy: 0, streams: 2 });
    await expectMetric(gateway, 'weir_executor_streams', 2);
    expect((await ask(gateway, request('GET /ping'))).body).toBe('pong');

    tunnel.client.write('still here');
    await tunnel.server.readThrough('still here');
    events.server.write(chunk('data: still here\n\n') + LAST_CHUNK);
    await events.client.readThrough('still here');
    await expectExecutor(gateway, { busy: 0, streams: 1 });
    tunnel.client.reset();
    await expectExecutor(gateway, { busy: 0, streams: 0 });
  });

  test('a second of waiting on a client, to send or to read, frees its slot; a slow upstream does not', async () => {
    const upstream = await startUpstream((incoming, response) => {
      incoming.resume();
      if (incoming.url!.endsWith('/download')) flood(response);
    });
    const gateway = await startTestGateway({ pollers }, proxyTo(upstream), {
      routes: { pinned: { path: '/pinned', upstream: 'app', async: false } },
    });
    const slowClients = async (prefix: string) => {
      (await send(gateway, request(`GET ${prefix}/download`))).socket.pause();
      // No single wait is long here: they must add up.
      trickle(await send(gateway, request(`POST ${prefix}/upload`, 'Content-Length: 1000000')));
    };
    await send(gateway, request('GET /unanswered'));
    await slowClients('/pinned');
    await expectExecutor(gateway, { busy: 3 });

    const elapsed = stopwatch();
    await slowClients('');
    await expect.poll(() => gateway.status().executor.streams).toBeGreaterThan(0);
    expect(elapsed()).toBeGreaterThan(1000 - SWEEP);
    await expectExecutor(gateway, { busy: 3, streams: 2 });
  });

  test('async: true releases at the response head', async () => {
    const { gateway, upstream } = await startRaw({ routes: { all: { async: true } } });
    await send(gateway, request());
    const server = await upstream.next();
    expect(gateway.status().executor).toMatchObject({ busy: 1, streams: 0 });

    server.write(ok('whole').slice(0, -1));
    await expectExecutor(gateway, { busy: 0, streams: 1 });
    server.write('e');
    await expectExecutor(gateway, { busy: 0, streams: 0 });
  });

  test('async: false keeps the slot through an event stream and a tunnel', async () => {
    const { gateway, upstream } = await startRaw({ routes: { all: { async: false } } });
    const events = await openEventStream(gateway, upstream);
    const tunnel = await openTunnel(gateway, upstream);
    expect(gateway.status().executor).toMatchObject({ busy: 2, streams: 0 });

    events.server.write(LAST_CHUNK);
    tunnel.client.reset();
    await expectExecutor(gateway, { busy: 0, streams: 0 });
  });

  test('a queued request is dropped when its client sends a FIN or a reset', async () => {
    const { gateway, upstream } = await startHeld({ pollers, executor: { maxThreads: 1 } });
    const running = await send(gateway, request('GET /running'));
    await upstream.waitForArrivals(1);
    const [closing, resetting, staying] = await Promise.all(
      ['/closing', '/resetting', '/staying'].map((path) => send(gateway, request(`GET ${path}`))),
    );
    await expectExecutor(gateway, { queued: 3 });

    closing.halfClose();
    resetting.reset();
    await expectExecutor(gateway, { busy: 1, queued: 1 });
    upstream.open();
    await expectAllServed([running, staying]);
    expect(upstream.arrivals).toEqual(['/running', '/staying']);
  });

  test('after a FIN, a running request lives while the upstream sends, and ends a second into its silence', async () => {
    const { gateway, upstream } = await startRaw();
    const talking = await relay(gateway, upstream, request(), head('HTTP/1.1 200 OK', 'Content-Length: 70'));
    const silent = await send(gateway, request());
    const silentServer = await upstream.next();

    const elapsed = stopwatch();
    talking.client.halfClose();
    silent.halfClose();
    trickle(talking.server, 70);
    await silentServer.readToClose();
    expect(elapsed()).toBeGreaterThan(1000 - SWEEP);
    expect(await talking.client.readToClose()).toBe('x'.repeat(70));
    await expectExecutor(gateway, { busy: 0, streams: 0 });
  });

  test('a reset cancels a running request without that wait', async () => {
    const { gateway, upstream } = await startHeld({ pollers });
    const closing = await send(gateway, request());
    const resetting = await send(gateway, request());
    await upstream.waitForArrivals(2);

    closing.halfClose();
    resetting.reset();
    await expect.poll(() => upstream.held).toBe(1);
    upstream.open();
    await expectAllServed([closing]);
    await expectExecutor(gateway, { busy: 0 });
  });
});
