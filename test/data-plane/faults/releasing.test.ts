// Requests that are retried, copied and handed to a fallback while their clients leave give back all that they held.

import { createServer as createHttp2Server } from 'node:http2';
import { expect, test } from 'vitest';
import { startTestGateway } from '../../support/gateway.ts';
import { clientOf, startService } from '../../support/grpc.ts';
import { listen } from '../../support/listen.ts';
import { readMetric } from '../../support/metrics.ts';
import { startHoldingUpstream, startUpstream } from '../../support/upstream.ts';

let turn = 0;
function misbehave(incoming, response) {
  incoming.on('error', () => {}).resume();
  const acts = [
    () => response.end('ok'),
    () => response.writeHead(503).end('busy'),
    () => incoming.socket.destroy(),
    () => response.writeHead(500).end('broken'),
    () => setTimeout(() => response.end('late'), 150),
    () => response.writeHead(503).end(),
    () => response.end('ok'),
  ];
  acts[turn++ % acts.length]();
}
const [one, two, service, holding] = await Promise.all([
  startUpstream(misbehave),
  listen(createHttp2Server(misbehave)),
  startService(),
  startHoldingUpstream(),
]);
const NARROW = { maxConcurrency: 3, maxQueueSize: 2 };
const UPSTREAMS = {
  one: { targets: one.url, ...NARROW, fairness: {} },
  two: { targets: two.url, ...NARROW, protocol: 'http2' },
  spare: { targets: one.url, ...NARROW },
  shadow: { targets: two.url, ...NARROW, protocol: 'http2' },
};
const gateway = await startTestGateway({
  connectors: { http: { h2c: true } },
  executor: { maxThreads: 6, maxQueueSize: 2 },
  upstreams: {
    ...UPSTREAMS,
    rpc: { targets: service.url, protocol: 'http2' },
    gone: { targets: holding.url, protocol: 'http2' },
  },
  routes: {
    all: {
      split: { one: 1, two: 1 },
      mirrors: [{ upstream: 'shadow' }, { upstream: 'one', percent: 20 }],
      attemptTimeout: '60ms',
      retries: { statuses: 503, backoff: '5ms' },
      fallback: { upstream: 'spare', statuses: [500, 502, 503, 504], intercept: true },
      errorPages: { intercept: true, body: 'sorry' },
    },
    rpc: {
      path: '/test.Words',
      upstream: 'gone',
      mirror: { upstream: 'rpc' },
      fallback: { upstream: 'rpc' },
    },
  },
});
holding.server.close();

test('nothing stays held, and no answer is mixed from two', async () => {
  const seen = new Set();
  await Promise.all(
    Array.from({ length: 12 }, async (_, client) => {
      for (let count = 0; count < 25; count++) {
        const size = [0, 100, 100_000][count % 3];
        const init = size > 0 && { method: client % 2 ? 'PUT' : 'POST', body: 'x'.repeat(size) };
        const signal = count % 4 === 0 ? AbortSignal.timeout(client * 2) : undefined;
        await fetch(gateway.url, { ...init, signal })
          .then((response) => response.text())
          .then(
            (text) => seen.add(text),
            () => {},
          );
      }
    }),
  );
  expect(['ok', 'late', 'broken', 'sorry']).toEqual(expect.arrayContaining([...seen]));
  expect([...seen]).toEqual(expect.arrayContaining(['ok', 'sorry']));
  await expect.poll(() => gateway.status().executor).toMatchObject({ busy: 0, queued: 0, streams: 0 });
  // Demand grows for as long as any permit is held.
  const growing = () => {
    const [before, after] = [gateway.status().upstreams, gateway.status().upstreams];
    return Object.entries(after).filter(
      ([name, { demandSeconds }]) => demandSeconds > before[name].demandSeconds,
    );
  };
  await expect.poll(growing).toEqual([]);
  for (const name of Object.keys(UPSTREAMS))
    expect(gateway.status().upstreams[name], name).toMatchObject({ inFlight: 0, queued: 0 });
});

test('a gRPC call is copied, and goes to the fallback', async () => {
  await clientOf(gateway).ask('x');
  const calls = (kind: string, labels: object) => () =>
    readMetric(gateway, `weir_${kind}_grpc_calls_total`, { route: 'rpc', status: 'OK', ...labels });
  await expect.poll(calls('side', { side: '_fallback' })).toBe(1);
  await expect.poll(calls('mirror', { upstream: 'rpc' })).toBe(1);
});
