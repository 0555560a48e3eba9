// Finding an upstream's targets and sharing requests among them.

import { expect, test, vi } from 'vitest';
import { cleanUp } from '../support/cleanup.ts';
import { spawnGateway } from '../support/cli.ts';
import { proxyTo, type Settings } from '../support/config.ts';
import { startTestGateway } from '../support/gateway.ts';
import { request } from '../support/http-text.ts';
import { startUpstream } from '../support/upstream.ts';
import { ask } from '../support/wire.ts';

function spawnWithFakeDns(settings: Settings) {
  vi.stubEnv('NODE_OPTIONS', `--import ${new URL('fake-dns.ts', import.meta.url)}`);
  cleanUp(vi.unstubAllEnvs);
  return spawnGateway(settings);
}

test('a target can be an IPv6 address', async () => {
  const upstream = await startUpstream((incoming, reply) => reply.end(incoming.headers.host), '::1');
  const gateway = await startTestGateway(proxyTo(upstream, { preserveHost: false }));
  expect((await ask(gateway, request())).body).toBe(`[::1]:${upstream.port}`);
});

test('localhost works when it resolves to ::1 first and the service is on IPv4', async () => {
  const upstream = await startUpstream();
  const gateway = await spawnWithFakeDns(proxyTo({ url: `http://localhost:${upstream.port}` }));
  expect((await ask(gateway, request())).body).toBe('ok');
  await expect.poll(() => gateway.stderr).toContain('looked up localhost');
});

test('a target that is not reached within connectTimeout gets 504', async () => {
  const gateway = await spawnWithFakeDns(
    proxyTo({ url: 'http://silent.localhost' }, { connectTimeout: 100 }),
  );
  const answer = await ask(gateway, request());
  expect(answer.status).toBe(504);
  expect(answer.header('proxy-status')).toContain('error=connection_timeout');
});
