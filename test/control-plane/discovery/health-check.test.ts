// What a health check sends, and what the log says of one that fails.

import { createServer } from 'node:http';
import { createServer as createHttp2Server, createSecureServer } from 'node:http2';
import { Server, ServerCredentials, status } from '@grpc/grpc-js';
import { expect, test } from 'vitest';
import { parseConfig } from '../../../src/core/config/parse.ts';
import { adminOf, configText, replaceFile } from '../../support/admin.ts';
import { createAuthority } from '../../support/certificates.ts';
import { cleanUp } from '../../support/cleanup.ts';
import { spawnGateway, WeirProcess } from '../../support/cli.ts';
import type { Settings } from '../../support/config.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { listen, unusedAddress } from '../../support/listen.ts';
import { across, healthOf, startServers } from '../../support/named-upstreams.ts';
import { tempFile } from '../../support/temp-dir.ts';
import { startUpstream } from '../../support/upstream.ts';

const QUICK = { interval: 10, unhealthyAfter: 1, healthyAfter: 1 };
const FAILS = 'a target fails its health check';

test.each([
  ['http1', 'http'],
  ['http2', 'http'],
  ['http1', 'https'],
  ['http2', 'https'],
])('a check over %s and %s has its own Host, port and headers', async (protocol, scheme) => {
  const seen = [];
  let answer = 500;
  const handler = ({ headers }, response) => {
    seen.push([headers.host ?? headers[':authority'], headers['x-probe'], headers['user-agent']]);
    response.writeHead(answer).end();
  };
  const authority = await createAuthority();
  const server =
    scheme === 'https'
      ? createSecureServer({ ...(await authority.issue()).pem, allowHTTP1: true }, handler)
      : (protocol === 'http2' ? createHttp2Server : createServer)(handler);
  const { port } = await listen(server);
  const healthCheck = {
    ...QUICK,
    port,
    host: 'shop.test',
    headers: { 'X-Probe': 'yes', 'User-Agent': 'mine' },
  };
  const tls = scheme === 'https' ? { tls: { caFile: authority.caFile } } : {};
  const url = `${scheme}://127.0.0.1:${(await unusedAddress()).port}`;
  const gateway = await startTestGateway(across([{ url }], { protocol, healthCheck, ...tls }));
  await expect.poll(healthOf(gateway)).toEqual([false]);
  answer = 200;
  await expect.poll(healthOf(gateway)).toEqual([true]);
  expect(seen[0]).toEqual(['shop.test', 'yes', 'mine']);
});

test("the log says why a check fails, also a newcomer's, and nothing shows a header's value", async () => {
  const [well, ill] = await startServers('ab');
  ill.health = 503;
  const [silent, closed] = [await startUpstream(() => {}), await unusedAddress()];
  const settings = (servers, secret: string) =>
    configText(
      across(servers, {
        healthCheck: { ...QUICK, path: '/health', timeout: 300, headers: { 'X-Probe': secret } },
      }),
      { log: { level: 'debug' } },
    );
  const file = tempFile('weir.json', settings([well, ill, silent], 'hunter-one'));
  const weir = new WeirProcess(['start', '--config', file]);
  const admin = adminOf(await weir.waitForLog('started'));
  replaceFile(file, settings([well, ill, silent, closed], 'hunter-two'));
  const reload = await admin.post('/v1/reload');
  const reasons = () =>
    Object.fromEntries(
      weir.logs.filter(({ msg }) => msg === FAILS).map(({ target, reason }) => [target, reason]),
    );
  await expect.poll(reasons, { timeout: 3000 }).toMatchObject({
    [ill.url]: 'status 503',
    [silent.url]: 'no answer within 300 ms',
    [closed.url]: expect.stringContaining('ECONNREFUSED'),
  });
  expect(weir.logs.filter(({ msg, target }) => msg === FAILS && target === closed.url)).toHaveLength(1);
  const shown = JSON.stringify([reload.body, await admin.get('/v1/config'), await admin.get('/v1/audit')]);
  expect(shown).toContain('"X-Probe":"[hidden]"');
  expect(shown + weir.stdout + weir.stderr).not.toContain('hunter');
});

/** `replies` has the bytes of a HealthCheckResponse for each service. Without it, the server has no health service. */
async function startGrpc(replies?: Record<string, number[]>) {
  const server = new Server();
  const calls = [];
  const same = (bytes: Buffer) => bytes;
  const check = { path: '/grpc.health.v1.Health/Check', requestDeserialize: same, responseSerialize: same };
  const answer = (call, done) => {
    calls.push({ bytes: call.request, host: call.getHost(), probe: call.metadata.get('x-probe') });
    const reply = replies[call.request.subarray(call.request[1] < 0x80 ? 2 : 3).toString()];
    done(reply ? null : { code: status.NOT_FOUND }, reply && Buffer.from(reply));
  };
  if (replies) server.addService({ check }, { check: answer });
  const port = await new Promise((resolve) =>
    server.bindAsync('127.0.0.1:0', ServerCredentials.createInsecure(), (_, bound) => resolve(bound)),
  );
  cleanUp(() => server.forceShutdown());
  return { url: `http://127.0.0.1:${port}`, calls };
}

const [SERVING, NOT_SERVING] = [
  [8, 1],
  [8, 2],
];
const LONG = 's'.repeat(200);

test.each([
  ['the whole server', true, '', [10, 0]],
  ['a service', { service: 'shop.Cart' }, 'shop.Cart', [10, 9]],
  ['a service with a long name', { service: LONG }, LONG, [10, 0xc8, 1]],
])('a gRPC check follows %s', async (_, grpc, service, prefix) => {
  const replies = { [service]: NOT_SERVING };
  const server = await startGrpc(replies);
  const healthCheck = { ...QUICK, grpc, host: 'shop.test:81', headers: { 'X-Probe': 'yes' } };
  const gateway = await startTestGateway(across([server], { protocol: 'http2', healthCheck }));
  await expect.poll(healthOf(gateway)).toEqual([false]);
  // With a field that Weir does not know.
  replies[service] = [0x12, 2, 8, 2, ...SERVING];
  await expect.poll(healthOf(gateway)).toEqual([true]);
  const bytes = Buffer.from([...prefix, ...Buffer.from(service)]);
  expect(server.calls[0]).toEqual({ bytes, host: 'shop.test:81', probe: ['yes'] });
});

test('the log says why a gRPC check fails', async () => {
  const cases = [
    [await startGrpc({ '': NOT_SERVING }), 'the service is NOT_SERVING'],
    [await startGrpc({ '': [] }), 'the service is UNKNOWN'],
    [await startGrpc({ '': [8] }), 'not a HealthCheckResponse'],
    [await startGrpc({ '': Array(5000).fill(8) }), 'too large'],
    [await startGrpc({}), 'NOT_FOUND'],
    [await startGrpc(), 'UNIMPLEMENTED'],
    [await listen(createHttp2Server((_, response) => response.end('ok'))), 'no grpc-status'],
  ];
  const weir = await spawnGateway(
    across(
      cases.map(([server]) => server),
      { protocol: 'http2', healthCheck: { ...QUICK, grpc: true } },
    ),
  );
  const reasons = () =>
    cases.map(([{ url }]) => weir.logs.find(({ msg, target }) => msg === FAILS && target === url)?.reason);
  await expect
    .poll(reasons, { timeout: 3000 })
    .toEqual(cases.map(([, reason]) => expect.stringContaining(reason)));
});

test.each<[Settings, string, string?]>([
  [{ grpc: true }, 'grpc: a gRPC check needs protocol: http2', 'http1'],
  [{ grpc: true, path: '/ready' }, 'path: a gRPC check has no path'],
  [{ grpc: 'shop.Cart' }, 'grpc: expected true, false or { service: NAME }'],
  [{ grpc: { servce: 'a' } }, 'grpc.servce: unknown key'],
  [{ grpc: true, headers: { 'Content-Type': 'a/b' } }, 'headers.Content-Type: a gRPC check sets'],
  [{ headers: { Host: 'a' } }, 'headers.Host: set the Host with healthCheck.host'],
  [{ headers: { 'X-A': '1', 'x-a': '2' } }, 'headers.x-a: this header is already given'],
  [{ headers: { Connection: 'close' } }, 'headers.Connection: Weir sets'],
  [{ headers: { 'X-A': 'a\r\nb' } }, 'headers.X-A: a header value is one line'],
  [{ host: 'http://shop.test' }, 'host: expected a host'],
  [{ port: 0 }, 'port: '],
])('the check %j is refused', (healthCheck, message, protocol = 'http2') => {
  expect(() =>
    parseConfig({ upstreams: { app: { targets: '127.0.0.1:1', protocol, healthCheck } } }),
  ).toThrow(`upstreams.app.healthCheck.${message}`);
});
