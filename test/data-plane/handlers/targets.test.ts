// The forms of an upstream's targets.

import { expect, test } from 'vitest';
import { proxyTo } from '../../support/config.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { request } from '../../support/http-text.ts';
import { startUpstream } from '../../support/upstream.ts';
import { ask } from '../../support/wire.ts';

test('a target can be an IPv6 address', async () => {
  const upstream = await startUpstream((incoming, reply) => reply.end(incoming.headers.host), '::1');
  const gateway = await startTestGateway(proxyTo(upstream, { preserveHost: false }));
  expect((await ask(gateway, request())).body).toBe(`[::1]:${upstream.port}`);
});

test("a target can be the machine's own localhost", async () => {
  const upstream = await startUpstream();
  const gateway = await startTestGateway(proxyTo({ url: `http://localhost:${upstream.port}` }));
  expect((await ask(gateway, request())).body).toBe('ok');
});
