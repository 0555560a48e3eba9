// The limits on one connection: its timeouts, its age and its number of requests.

import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { proxyTo } from '../../support/config.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { request, upload } from '../../support/http-text.ts';
import {
  connector,
  expectAllServed,
  expectConnector,
  expectExecutor,
  PING,
  POLLER_COUNTS,
  SWEEP,
  startHeld,
  stopwatch,
} from '../../support/limits.ts';
import { startUpstream } from '../../support/upstream.ts';
import { ask, connect, send } from '../../support/wire.ts';
import { flood, trickle } from '../limits/pace.ts';

const TIMEOUT = 300;

describe.each(POLLER_COUNTS)('with %i poller(s)', (pollers) => {
  describe('connectionTimeout', () => {
    const settings = { pollers, ...connector({ connectionTimeout: TIMEOUT }) };

    test('bounds a whole head, however steadily it trickles, and a client that says nothing', async () => {
      const { gateway } = await startHeld(settings);
      const reused = await send(gateway, request('GET /ping'));
      await reused.readMessage();
      const elapsed = stopwatch();
      const silent = await connect(gateway);
      const slow = [await connect(gateway), reused];
      for (const client of slow) trickle(client.write('GET / HTTP/1.1\r\nX-Slow: '));

      for (const client of slow) {
        expect((await client.readMessage()).status).toBe(408);
        expect(elapsed()).toBeGreaterThan(TIMEOUT - SWEEP);
        await client.readToClose();
      }
      await silent.readToClose();
      await expectConnector(gateway, { connections: 0 });
    });

    test('ends a stalled body, small or streamed', async () => {
      const { gateway, upstream } = await startHeld(settings);
      const stall = (length: number) =>
        ask(gateway, `${request('POST /', `Content-Length: ${length}`)}start`);

      for (const response of await Promise.all([stall(100), stall(1_000_000)])) {
        expect(response.status).toBe(408);
        expect(response.header('connection')).toBe('close');
      }
      await expectExecutor(gateway, { busy: 0, streams: 0 });
      await expect.poll(() => upstream.held).toBe(0);
    });

    test('spares a body that keeps coming, and a request that waits on its upstream', async () => {
      const { gateway, upstream } = await startHeld(settings, connector({ connectionTimeout: 1000 }));
      const waiting = await send(gateway, request());
      const slow = await send(gateway, request('POST /', 'Content-Length: 65'));
      trickle(slow, 65);

      await upstream.waitForArrivals(2);
      upstream.open();
      await expectAllServed([waiting, slow]);
    });

    test('ends a response that the client has stopped reading', async () => {
      const upstream = await startUpstream((_, response) => flood(response));
      const gateway = await startTestGateway(proxyTo(upstream), settings);
      const cancelled = new Promise((resolve) => {
        upstream.server.on('request', (_, response) => response.on('close', resolve));
      });
      const elapsed = stopwatch();
      (await send(gateway, request())).socket.pause();

      await cancelled;
      expect(elapsed()).toBeGreaterThan(TIMEOUT - SWEEP);
      await expectConnector(gateway, { connections: 0 });
      await expectExecutor(gateway, { busy: 0, streams: 0 });
    });
  });

  test('keepAliveTimeout, not connectionTimeout, closes a connection between requests, in silence', async () => {
    const { gateway } = await startHeld(
      { pollers },
      connector({ connectionTimeout: 200, keepAliveTimeout: 600 }),
    );
    const client = await send(gateway, request('GET /ping'));
    await client.readMessage();
    await sleep(200); // The next request must start the wait afresh.

    const elapsed = stopwatch();
    await expectAllServed([client.write(request('GET /ping'))]);
    expect(await client.readToClose()).toBe('');
    expect(elapsed()).toBeGreaterThan(600 - SWEEP);
    expect(client.error).toBeUndefined();
  });

  test('maxKeepAliveRequests closes with the last response, and -1 never does', async () => {
    const { gateway } = await startHeld(
      { pollers },
      connector({ maxKeepAliveRequests: 3 }),
      connector({ maxKeepAliveRequests: -1 }, 'endless'),
    );
    const capped = await send(gateway, request('GET /ping').repeat(4));
    const closes = (await capped.readMessages(3)).map(
      (response) => response.header('connection') === 'close',
    );
    expect(closes).toEqual([false, false, true]);
    expect(await capped.readToClose()).toBe('');

    const endless = await send(gateway.addresses.connectors.endless, request('GET /ping').repeat(1100));
    expect((await endless.readMessages(1100)).at(-1)!.header('connection')).not.toBe('close');
  });

  test('maxConnectionAge ends a connection by a header on a response, never under the client', async () => {
    const { gateway } = await startHeld({ pollers }, connector({ maxConnectionAge: 500 }));
    const client = await send(gateway, request('GET /ping'));
    expect((await client.readMessage()).header('connection')).not.toBe('close');

    await sleep(800); // Past the age and its jitter.
    const last = await client.write(request('GET /ping')).readMessage();
    expect(last.body).toBe('pong');
    expect(last.header('connection')).toBe('close');
    expect(await client.readToClose()).toBe('');
  });

  test('maxHeaderSize, maxBodySize, maxSwallowSize and trustedProxies belong to each connector', async () => {
    const upstream = await startUpstream((incoming, response) => {
      incoming.resume().on('end', () => response.end(incoming.headers['x-forwarded-for']));
    });
    const gateway = await startTestGateway(
      {
        pollers,
        upstreams: { app: { targets: [upstream.url] } },
        routes: { app: { path: '/app', upstream: 'app' } },
      },
      PING,
      connector({ trustedProxies: ['127.0.0.0/8'] }),
      connector({ maxHeaderSize: '1KB', maxBodySize: '1KB' }, 'strict'),
      connector({ maxSwallowSize: '1KB' }, 'curt'),
    );
    const { strict, curt } = gateway.addresses.connectors;
    const filler = 'x'.repeat(2000);
    const forwarded = request('GET /app', 'X-Forwarded-For: 192.0.2.7');

    expect((await ask(gateway, request('GET /app', `X-Big: ${filler}`))).status).toBe(200);
    expect((await ask(strict, request('GET /app', `X-Big: ${filler}`))).status).toBe(431);
    expect((await ask(gateway, upload('POST /app', filler))).status).toBe(200);
    expect((await ask(strict, upload('POST /app', filler))).status).toBe(413);
    expect((await ask(gateway, forwarded)).body).toBe('192.0.2.7, 127.0.0.1');
    expect((await ask(strict, forwarded)).body).toBe('127.0.0.1');

    const unwanted = upload('POST /ping', filler.repeat(100)) + request('GET /app');
    const kept = await (await send(gateway, unwanted)).readMessages(2);
    expect(kept.map((response) => response.body)).toEqual(['pong', '127.0.0.1']);
    expect(await (await send(curt, unwanted)).readToClose()).toMatch(/pong$/);
  });
});
