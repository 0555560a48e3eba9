// Changes that meet a shutdown, follow a refusal, or carry values that nobody expects.

import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { expect, test } from 'vitest';
import { answers, startFromFile, textAt } from '../../support/admin.ts';
import { proxyTo } from '../../support/config.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { request } from '../../support/http-text.ts';
import { listen, unusedAddress } from '../../support/listen.ts';
import { readMetric } from '../../support/metrics.ts';
import { across, startNamed } from '../../support/named-upstreams.ts';
import { tempFile } from '../../support/temp-dir.ts';
import { authority, server } from '../../support/tls.ts';
import { startHoldingUpstream } from '../../support/upstream.ts';
import { connect, send } from '../../support/wire.ts';

const at = (port: number, more = {}) => ({ host: '127.0.0.1', port, ...more });
const outcomeOfConnecting = (address) =>
  connect(address).then(
    (client) => client.socket.destroy() && 'open',
    (error) => error.code,
  );

test('a certificate that is renewed during a drain does not open the ports again', async () => {
  const upstream = await startHoldingUpstream();
  const tls = {
    certFile: tempFile('tls.crt', server.pem.cert),
    keyFile: tempFile('tls.key', server.pem.key),
  };
  const gateway = await startTestGateway(proxyTo(upstream), {
    connectors: { secure: at(0, { tls }) },
    shutdown: { timeout: '1m' },
  });
  const renewed = await authority.issue(undefined, { notAfterDate: new Date(Date.now() + 400 * 86_400_000) });
  const expiry = () => readMetric(gateway, 'weir_tls_certificate_expiry_timestamp_seconds');
  const before = await expiry();
  await send(gateway, request('GET /held'));
  await upstream.waitForArrivals(1);
  const stopping = gateway.stop({ skipDelay: true });
  await expect.poll(() => outcomeOfConnecting(gateway)).toBe('ECONNREFUSED');

  writeFileSync(tls.keyFile, renewed.pem.key);
  writeFileSync(tls.certFile, renewed.pem.cert);
  await expect.poll(expiry).not.toBe(before);
  // The poller answers this after it has taken the certificate.
  await fetch(`${gateway.addresses.admin.url}/v1/requests`);
  expect(await outcomeOfConnecting(gateway)).toBe('ECONNREFUSED');
  upstream.open();
  expect(await stopping).toEqual({ complete: true });
});

test('the ports of a refused reload are free by the time of the refusal', async () => {
  const gateway = await startFromFile(answers('pong'));
  const taken = await listen(createServer());
  for (let round = 0; round < 5; round++) {
    const free = await unusedAddress();
    gateway.rewrite({ connectors: { free: at(free.port), taken: at(taken.port) } });
    await gateway.reload().catch(() => {});
    const other = createServer().listen(at(free.port));
    await once(other, 'listening');
    other.close();
  }
  expect(gateway.status().config.error).toContain('already in use');
});

test.each(['upstreams', 'routes', 'connectors', 'constructor.name'])(
  'a stored override of "%s" is dormant, and can be dropped',
  async (key) => {
    const overrides = {
      [key]: { value: 1 },
      'upstreams.app.maxConcurrency': { value: 7 },
      'routes.all.priority': { value: 'low' },
      'connectors.http.maxConnections': { value: 9 },
    };
    const stateFile = tempFile('state.json', JSON.stringify({ version: 1, revision: 1, overrides }));
    const gateway = await startFromFile(across([await startNamed('a')]), { admin: { stateFile } });
    expect(gateway.status().overrides.dormant).toEqual([key]);

    expect((await gateway.admin.reset()).status).toBe(200);
    await gateway.tune({ upstreams: { app: { maxConcurrency: 3 } }, routes: { all: { priority: 'low' } } });
    expect((await gateway.admin.get('/v1/limits')).configured).toMatchObject({
      upstreams: { app: { maxConcurrency: -1 } },
      routes: { all: { priority: 'normal' } },
    });
    expect(await textAt(gateway.url)).toBe('a');
  },
);
