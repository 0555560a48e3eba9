// Slow clients and long polls hold no slot, but the upstream is still at work on them.

import { describe, expect, test } from 'vitest';
import { proxyTo } from '../../support/config.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { CHUNKED, chunk, head, LAST_CHUNK, request } from '../../support/http-text.ts';
import {
  expectAllServed,
  expectExecutor,
  expectMetric,
  POLLER_COUNTS,
  sendMany,
  startHeld,
} from '../../support/limits.ts';
import { readMetric } from '../../support/metrics.ts';
import { startRawUpstream } from '../../support/raw-upstream.ts';
import { openEventStream, openTunnel, relay } from '../../support/streams.ts';
import { startUpstream } from '../../support/upstream.ts';
import { ask, send } from '../../support/wire.ts';
import { flood, trickle } from './pace.ts';

const QUEUED = 'weir_upstream_queue_depth';
const LARGE = 'Content-Length: 1000000';

describe.each(POLLER_COUNTS)('with %i poller(s)', (pollers) => {
  test('uploads that pause and downloads that are not read keep to maxConcurrency', async () => {
    let [running, peak] = [0, 0];
    const upstream = await startUpstream((incoming, response) => {
      peak = Math.max(peak, ++running);
      response.once('close', () => running--);
      incoming.resume().once('end', () => (incoming.url === '/download' ? flood(response) : response.end()));
    });
    const gateway = await startTestGateway({ pollers }, proxyTo(upstream, { maxConcurrency: 2 }));
    (await send(gateway, request('GET /download'))).socket.pause();
    await expectExecutor(gateway, { busy: 1 });
    const uploads = await Promise.all(
      Array.from({ length: 10 }, () => send(gateway, request('POST /', CHUNKED) + chunk('first'))),
    );

    await expectExecutor(gateway, { busy: 0, streams: 2 });
    expect(await readMetric(gateway, QUEUED)).toBe(9);
    await expectAllServed(uploads.map((upload) => upload.write(LAST_CHUNK)));
    expect(peak).toBe(2);
  });
});

test('async: true keeps to maxConcurrency, and tunnels and event streams do not count', async () => {
  const upstream = await startRawUpstream();
  const gateway = await startTestGateway(proxyTo(upstream, { maxConcurrency: 1, maxQueueSize: 0 }), {
    routes: { all: { async: true } },
  });
  await openTunnel(gateway, upstream);
  await openEventStream(gateway, upstream);
  await relay(gateway, upstream, request(), head('HTTP/1.1 200 OK', CHUNKED));
  expect((await ask(gateway, request())).status).toBe(503);
});

test('an upload below minDataRate loses its place once the limit is full, and a quicker one does not', async () => {
  const { gateway, upstream } = await startHeld({
    connectors: {
      http: { connectionTimeout: 500 },
      patient: { host: '127.0.0.1', port: 0, connectionTimeout: 500, minDataRate: 5 },
    },
    upstreams: { app: { maxConcurrency: 3 } },
  });
  const slow = await send(gateway, request('POST /slow', LARGE));
  const quick = await send(gateway.addresses.connectors.patient, request('POST /quick', LARGE));
  for (const client of [slow, quick]) trickle(client);
  await expectExecutor(gateway, { streams: 2 });
  expect(slow.unread).toBe('');

  await sendMany(gateway, 2);
  expect((await slow.readMessage()).json()).toMatchObject({
    status: 408,
    detail: expect.stringContaining('minDataRate'),
  });
  await upstream.waitForArrivals(4);
  expect(quick.unread).toBe('');
});

test('long polls hold no slot while they wait, with a body or without', async () => {
  const { gateway, upstream } = await startHeld({
    executor: { maxThreads: 3, maxQueueSize: 0 },
    upstreams: { app: { maxConcurrency: 4 } },
    routes: { all: { longPoll: true } },
  });
  const polls = await sendMany(gateway, 3);
  await upstream.waitForArrivals(3);
  polls.push(await send(gateway, request('POST /', CHUNKED)));
  await expectExecutor(gateway, { busy: 1, streams: 3 });
  polls[3].write(LAST_CHUNK);
  await expectExecutor(gateway, { busy: 0, streams: 4 });
  expect((await ask(gateway, request('GET /ping'))).body).toBe('pong');

  polls.push(await send(gateway, request()));
  await expectMetric(gateway, QUEUED, 1);
  upstream.open();
  await expectAllServed(polls);
  await expectExecutor(gateway, { busy: 0, streams: 0 });
});
