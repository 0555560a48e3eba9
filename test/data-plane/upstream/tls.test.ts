// https:// upstreams.

import { randomBytes } from 'node:crypto';
import { createSecureServer } from 'node:http2';
import { createServer } from 'node:https';
import { expect, test } from 'vitest';
import { startTestGateway } from '../../support/gateway.ts';
import { listen } from '../../support/listen.ts';
import { authority } from '../../support/tls.ts';
import { startUpstream } from '../../support/upstream.ts';

const { ca, caFile } = authority;
const named = await authority.issue(['localhost', 'app.test']);
const client = await authority.issue(['weir']);
const expired = await authority.issue(['localhost'], {
  notBeforeDate: new Date('2020-01-01'),
  notAfterDate: new Date('2021-01-01'),
});

const checks = new Set<string>();

function introduce(request, response) {
  if (request.url === '/early') return response.writeHead(413, { connection: 'close' }).end();
  if (request.method === 'POST') return request.pipe(response);
  const { servername } = request.socket;
  const seen = `${servername} ${request.socket.getPeerCertificate().subject?.CN} ${request.httpVersion}`;
  if (request.url === '/health') checks.add(seen);
  response.end(seen);
}

const asking = { ...named.pem, ca, requestCert: true, rejectUnauthorized: false };
const both = await listen(createSecureServer({ ...asking, allowHTTP1: true }, introduce));
const old = await listen(createServer(named.pem, introduce));
const lapsed = await listen(createServer(expired.pem, introduce));
const plain = await startUpstream();

const at = ({ port }, tls?: object, rest = {}) => ({ targets: `https://localhost:${port}`, tls, ...rest });
const byAddress = { targets: `https://127.0.0.1:${both.port}` };
const healthCheck = { path: '/health', interval: 100, unhealthyAfter: 1 };
const upstreams = {
  trusted: at(old, { caFile }),
  mutual: at(both, { caFile, ...client.files }, { healthCheck }),
  http2: at(both, { caFile, ...client.files }, { healthCheck, protocol: 'http2' }),
  renamed: at(both, { caFile, serverName: 'app.test' }, byAddress),
  listed: at(both, { caFile, serverName: 'other.test', subjectAltNames: ['spiffe://a/b', 'app.test'] }),
  unlisted: at(both, { caFile, subjectAltNames: ['other.test', 'app.test, DNS:localhost'] }),
  unverified: at(both, { verify: false }, byAddress),
  unknown: at(both, undefined, { healthCheck }),
  unknown2: at(both, undefined, { protocol: 'http2' }),
  misnamed: at(both, { caFile }, byAddress),
  expired: at(lapsed, { caFile }),
  plain: at(plain, { caFile }),
  noHttp2: at(old, { caFile }, { protocol: 'http2' }),
};
const routes = Object.fromEntries(
  Object.keys(upstreams).map((name) => [name, { path: `/${name}`, stripPrefix: true, upstream: name }]),
);
const gateway = await startTestGateway({ upstreams, routes });

test.each([
  ['trusted', 'localhost undefined 1.1'],
  ['mutual', 'localhost weir 1.1'],
  ['http2', 'localhost weir 2.0'],
  ['renamed', 'app.test undefined 1.1'],
  ['listed', 'other.test undefined 1.1'],
  ['unverified', 'false undefined 1.1'],
])('%s is shown this name, certificate and version: %s', async (name, seen) => {
  expect(await (await fetch(`${gateway.url}/${name}`)).text()).toBe(seen);
});

test.each([
  ['unknown', 'upstream_untrusted'],
  ['unknown2', 'upstream_untrusted'],
  ['unlisted', 'upstream_untrusted'],
  ['misnamed', 'upstream_untrusted'],
  ['expired', 'upstream_untrusted'],
  ['plain', 'upstream_tls_failed'],
  ['noHttp2', 'upstream_tls_failed'],
])('%s ends in %s', async (name, reason) => {
  expect(await (await fetch(`${gateway.url}/${name}`)).json()).toMatchObject({ status: 502, reason });
});

test('carries large bodies both ways unchanged', async () => {
  const body = randomBytes(6 * 1024 ** 2);
  const response = await fetch(`${gateway.url}/trusted`, { method: 'POST', body });
  expect(Buffer.from(await response.arrayBuffer()).equals(body)).toBe(true);
});

test('relays an answer that comes before the end of an upload', async () => {
  const response = await fetch(`${gateway.url}/trusted/early`, {
    method: 'POST',
    body: Buffer.alloc(1024 ** 2),
  });
  expect(response.status).toBe(413);
});

test('health checks ask for the configured name, show the certificate, and verify', async () => {
  await expect.poll(() => [...checks].sort()).toEqual(['localhost weir 1.1', 'localhost weir 2.0']);
  const isUp = (name: string) => gateway.status().upstreams[name].targets.some(({ healthy }) => healthy);
  await expect.poll(() => ['mutual', 'http2', 'unknown'].map(isUp)).toEqual([true, true, false]);
});
