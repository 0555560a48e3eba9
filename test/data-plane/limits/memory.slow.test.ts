// Clients that stay within every limit, and together would hold more than the process has.

import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import type { AddressInfo } from 'node:net';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { socketCharge } from '../../../src/core/process-memory.ts';
import { createAuthority } from '../../support/certificates.ts';
import { cleanUp } from '../../support/cleanup.ts';
import { spawnGatewayWith } from '../../support/cli.ts';
import { proxyTo, type Settings } from '../../support/config.ts';
import { answerOf, h2c, open } from '../../support/http2.ts';
import { connector, expectOverload } from '../../support/limits.ts';
import { readMetric } from '../../support/metrics.ts';
import { tempDir, tempFile } from '../../support/temp-dir.ts';
import { ask, send } from '../../support/wire.ts';
import { Crowd } from './crowd.ts';
import { createHolder, HEAVY, type Kind, SMALL_UNFINISHED, smallRequest } from './heavy.ts';

const SHORTAGE = 'memory is short, so the connections that held the most were closed';
const SLOWLY = { timeout: 30_000 };

/** Weir believes that it has 256 MB, which gives its connections 64 MB. */
async function startSmall(...layers: Settings[]) {
  const holder = createHolder().listen(0, '127.0.0.1');
  cleanUp(() => void holder.close());
  await once(holder, 'listening');
  const url = `http://127.0.0.1:${(holder.address() as AddressInfo).port}`;
  const preload = tempFile('limit.cjs', 'process.constrainedMemory = () => 256 * 2 ** 20;');
  const settings = [proxyTo({ url }), connector({ connectionTimeout: '1m' }), { log: { access: false } }];
  const weir = await spawnGatewayWith({ NODE_OPTIONS: `--require ${preload}` }, ...settings, ...layers);
  const crowd = new Crowd();
  cleanUp(() => crowd.leave());
  const connections = () => readMetric(weir, 'weir_connector_connections', { connector: 'http' });
  const warnings = () => weir.logs.filter(({ level }) => level !== 'info').map(({ msg }) => msg);
  return { weir, crowd, connections, warnings };
}

test.for<[Kind, number]>([
  ['unfinished heads', 800],
  ['unfinished heads of short fields', 300],
  ['heads of short fields', 200],
  ['unfinished bodies', 500],
  ['slow uploads', 500],
  ['tunnels', 700],
  ['HTTP/2 streams', 100],
  ['HTTP/2 streams with large heads', 30],
  ['unfinished HTTP/2 heads', 400],
])('%s are shed, and a small request is not', { timeout: 60_000 }, async ([kind, count]) => {
  const { weir, crowd, connections, warnings } = await startSmall(kind.includes('HTTP/2') ? h2c() : {});
  const small = await send(weir, SMALL_UNFINISHED);
  await crowd.add(weir, count, HEAVY[kind]);
  await expect.poll(warnings, SLOWLY).toContain(SHORTAGE);
  await expect.poll(connections, SLOWLY).toBeLessThan(count);

  crowd.leave();
  await expect.poll(connections, SLOWLY).toBe(1);
  expect((await small.write('\r\n').readMessage()).status).toBe(200);
  expect(await readMetric(weir, 'weir_executor_threads_busy')).toBe(0);
  expect(new Set(warnings())).toEqual(new Set([SHORTAGE]));
});

test('the largest request is the first to go, and is told why', async () => {
  const { weir, crowd } = await startSmall();
  const largest = await send(weir, HEAVY['unfinished heads of short fields']);
  await crowd.add(weir, 600, HEAVY['unfinished heads']);
  expectOverload(await largest.readMessage(), 'out_of_memory');
  expect(await largest.readToClose()).toBe('');
});

test('the largest HTTP/2 connection is reset, and its requests are logged with the reason', async () => {
  const { weir, crowd } = await startSmall(h2c(), { log: { access: true } });
  const { begin } = open(weir);
  const answers = Array.from({ length: 30 }, () => answerOf(begin('/held').end()));
  await expect.poll(() => readMetric(weir, 'weir_executor_threads_busy')).toBe(30);
  await crowd.add(weir, 600, HEAVY['unfinished heads']);
  for (const { status } of await Promise.all(answers)) expect(status).toBeUndefined();
  await expect.poll(() => weir.stdout.match(/^(?=.*"path":"\/held").*out_of_memory/gm)?.length).toBe(30);
});

test('encrypted connections that are shed give their places back', { timeout: 60_000 }, async () => {
  const { cert, key } = (await (await createAuthority()).issue(['weir.test'])).pem;
  const tls = { certFile: tempFile('cert.pem', cert), keyFile: tempFile('key.pem', key) };
  const { weir, crowd, connections, warnings } = await startSmall(connector({ tls }));
  await crowd.add({ host: weir.host, port: weir.port, alpn: 'http/1.1' }, 600, HEAVY['unfinished heads']);
  await expect.poll(warnings, SLOWLY).toContain(SHORTAGE);
  crowd.leave();
  await expect.poll(connections, SLOWLY).toBe(0);
});

test('large requests that pass through add up to no shortage', { timeout: 60_000 }, async () => {
  const { weir, crowd, connections, warnings } = await startSmall();
  await crowd.add(weir, 200, SMALL_UNFINISHED);
  const large = `GET /ok HTTP/1.1\r\nHost: weir\r\nCookie: ${'c'.repeat(60_000)}\r\n\r\n`;
  const client = await send(weir, smallRequest('/ok'));
  await client.readMessage();
  for (let sent = 0; sent < 600; sent++) expect((await client.write(large).readMessage()).status).toBe(200);
  expect((await ask(weir, smallRequest('/ok'))).status).toBe(200);
  expect(await connections()).toBe(202);
  expect(warnings()).toEqual([]);
});

test.for([
  ['version 2', '0::/pod\n', 'pod/memory.stat', 'anon 1\nsock 4096\n'],
  ['version 2, in a container', '0::/\n', 'memory.stat', 'anon 1\nsock 4096\n'],
  ['version 1', '4:memory:/pod\n0::/\n', 'memory/pod/memory.kmem.tcp.usage_in_bytes', '4096\n'],
  ['version 1, in a container', '4:memory:/pod\n', 'memory/memory.kmem.tcp.usage_in_bytes', '4096\n'],
])("the sockets' buffers are read from a cgroup of %s", ([, membership, file, text]) => {
  const root = tempDir();
  mkdirSync(dirname(join(root, file)), { recursive: true });
  writeFileSync(join(root, file), text);
  expect(socketCharge(root, membership)()).toBe(4096);
});
