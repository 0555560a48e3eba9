// An address that picks a server for each connection, as a cluster IP does. The cluster tests use a real one.

import { createServer } from 'node:http';
import { createServer as createHttp2Server } from 'node:http2';
import { createServer as createTcpServer } from 'node:net';
import { describe, expect, test } from 'vitest';
import { cleanUp } from '../../support/cleanup.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { request } from '../../support/http-text.ts';
import { listen } from '../../support/listen.ts';
import { across, answers, distinct, occurrences, startNamed } from '../../support/named-upstreams.ts';
import { startDns } from './dns-server.ts';

const POST = `${request('POST /', 'Content-Length: 1')}x`;
const connections = (gateway) => () => gateway.status().upstreams.app.connections;

describe.each([
  ['http1', createServer],
  ['http2', createHttp2Server],
])('over %s', (protocol, create) => {
  /** The answers name the connection that they came on. */
  async function start(upstream) {
    const server = create((incoming, response) => response.end(String(incoming.socket.remotePort)));
    const address = await listen(server);
    const gateway = await startTestGateway(across([address], { protocol, idleTimeout: '1h', ...upstream }));
    return { server, address, gateway };
  }
  const usedConnections = async (gateway) => new Set(await answers(gateway, 200)).size;

  test('with a short age, requests sent one at a time take turns on many connections', async () => {
    const { gateway } = await start({ maxConnectionAge: '30s' });
    await expect.poll(() => usedConnections(gateway)).toBeGreaterThan(40);
    const ports = await answers(gateway, 1000);
    expect(Math.max(...ports.map((port) => occurrences(ports, port)))).toBeLessThan(100);
    expect(connections(gateway)()).toBeLessThan(70);
  });

  test('connections opened together end apart, and a pool without requests opens no more', async () => {
    const { server, gateway } = await start({ maxConnectionAge: 1000 });
    const ages = [];
    server.on('connection', (socket) => {
      const openedAt = performance.now();
      socket.once('close', () => ages.push(performance.now() - openedAt));
    });
    await gateway.tune({ upstreams: { app: { spareConnections: 40 } } });
    await answers(gateway, 20);
    await expect.poll(connections(gateway)).toBeGreaterThanOrEqual(40);
    await gateway.tune({ upstreams: { app: { spareConnections: 0 } } });
    await expect.poll(connections(gateway)).toBe(0);
    expect(Math.min(...ages)).toBeLessThan(900);
    expect(Math.max(...ages) - Math.min(...ages)).toBeGreaterThan(200);
  });

  test('with a long age, one connection does', async () => {
    const { gateway } = await start({});
    for (let round = 0; round < 5; round++) expect(await usedConnections(gateway)).toBe(1);
  });
});

test('when HTTP/1.1 requests pause, the pool falls back to one connection long before the age', async () => {
  const address = await listen(createServer({ keepAliveTimeout: 60_000 }, (_, response) => response.end()));
  const gateway = await startTestGateway(across([address], { maxConnectionAge: '30s', idleTimeout: '1h' }));
  await expect.poll(() => answers(gateway, 100).then(connections(gateway))).toBeGreaterThan(10);
  await expect.poll(connections(gateway), { timeout: 10_000 }).toBe(1);
});

test('the pods of a headless Service get one connection each, however short the age', async () => {
  const { port } = await startNamed('a', '127.0.0.2');
  const other = createServer((_, response) => response.end('b')).listen(port, '127.0.0.3');
  await startDns({ 'shop.test': ['127.0.0.2', '127.0.0.3'] });
  const gateway = await startTestGateway(across([{ url: `shop.test:${port}` }], { maxConnectionAge: '30s' }));
  cleanUp(() => other.close().closeAllConnections());
  expect(distinct(await answers(gateway, 1000))).toBe('a b');
  expect(connections(gateway)()).toBe(2);
});

test.each([
  ['30s', 200],
  ['5m', 502],
])('with an age of %s, a POST whose connection is turned away gets %i', async (maxConnectionAge, status) => {
  const http2 = createHttp2Server((_, response) => response.end('200'));
  let count = 0;
  const server = createTcpServer((socket) =>
    count++ === 0 ? socket.destroy() : http2.emit('connection', socket),
  );
  const gateway = await startTestGateway(
    across([await listen(server)], { protocol: 'http2', maxConnectionAge }),
  );
  expect(await answers(gateway, 1, POST)).toEqual([String(status)]);
});
