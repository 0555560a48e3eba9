// HTTP/2 upstreams over TLS, and reloads that change how an upstream is reached.

import { writeFileSync } from 'node:fs';
import { createSecureServer } from 'node:http2';
import { createServer } from 'node:tls';
import { generate } from 'selfsigned';
import { expect, test } from 'vitest';
import { startGateway } from '../../../src/index.ts';
import { cleanUp } from '../../support/cleanup.ts';
import { proxyTo, type Settings, testConfig } from '../../support/config.ts';
import { listen } from '../../support/listen.ts';
import { readMetric } from '../../support/metrics.ts';
import { tempFile } from '../../support/temp-dir.ts';

const { cert, private: key } = await generate([{ name: 'commonName', value: 'app.test' }]);
const trusting = { caFile: tempFile('ca.pem', cert), serverName: 'app.test' };

async function startProxy(port: number, upstream: Settings) {
  const configWith = (settings: Settings) =>
    testConfig({ log: { level: 'silent' } }, proxyTo({ url: `https://127.0.0.1:${port}` }, settings));
  const configFile = tempFile('weir.json', JSON.stringify(configWith(upstream)));
  const gateway = await startGateway(configWith(upstream), { configFile });
  cleanUp(() => gateway.stop({ skipDelay: true }));
  return {
    async get(path = '/') {
      const response = await fetch(gateway.addresses.connectors.http.url + path);
      return response.ok ? response.text() : (await response.json()).reason;
    },
    async change(settings: Settings) {
      writeFileSync(configFile, JSON.stringify(configWith(settings)));
      await gateway.reload();
    },
    connections: () => readMetric(gateway, 'weir_upstream_connections'),
  };
}

const held = [];
const both = await listen(
  createSecureServer({ cert, key, allowHTTP1: true }, ({ url, httpVersion, scheme }, response) => {
    const answer = () => response.end(`${httpVersion} ${scheme ?? ''}`.trim());
    if (url === '/hold') held.push(answer);
    else answer();
  }),
);

test('a change of protocol applies to the next request, and lets the running one finish', async () => {
  const proxy = await startProxy(both.port, { protocol: 'http2', tls: trusting, idleTimeout: '1m' });
  const running = proxy.get('/hold');
  await expect.poll(() => held.length).toBe(1);
  await proxy.change({ protocol: 'http1', tls: trusting, idleTimeout: '1m' });
  expect(await proxy.get()).toBe('1.1');
  held.pop()();
  expect(await running).toBe('2.0 https');
  await expect.poll(proxy.connections).toBe(1);
});

test.each(['http1', 'http2'])(
  'no %s connection outlives the trust that it was made under',
  async (protocol) => {
    const proxy = await startProxy(both.port, { protocol, tls: trusting });
    expect(await proxy.get()).toMatch(/^\d/);
    await proxy.change({ protocol, tls: { ...trusting, serverName: 'other.test' } });
    expect(await proxy.get()).toBe('upstream_untrusted');
  },
);

test('a server that does not agree to HTTP/2 is sent no request', async () => {
  const { port } = await listen(createServer({ cert, key }, (socket) => socket.on('error', () => {})));
  const proxy = await startProxy(port, { protocol: 'http2', tls: trusting, healthCheck: { interval: 20 } });
  expect(await proxy.get()).toBe('upstream_tls_failed');
});
