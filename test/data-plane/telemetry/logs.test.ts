import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { terminalFormat } from '../../../src/control-plane/log-output.ts';
import { spawnGateway } from '../../support/cli.ts';
import { proxyTo } from '../../support/config.ts';
import { request } from '../../support/http-text.ts';
import { listen } from '../../support/listen.ts';
import { readMetric } from '../../support/metrics.ts';
import { until } from '../../support/until.ts';
import { startHoldingUpstream } from '../../support/upstream.ts';
import { ask, connect, send } from '../../support/wire.ts';

const DROPPED = 'weir_log_dropped_lines_total';
const LOCAL = { routes: { local: { path: '/local', respond: { body: 'hello' } } } };

const upstream = await startHoldingUpstream();
const weir = await spawnGateway(proxyTo(upstream), LOCAL, { executor: { maxThreads: 1, maxQueueSize: 1 } });

function lineOf(requestId: string) {
  return until(
    () => weir.logs.find((line) => line.requestId === requestId),
    () => `a line for ${requestId} in ${weir.stdout}`,
  );
}

test('a line describes the request, with the trace id that passed through', async () => {
  const traceId = 'ab'.repeat(16);
  await ask(
    weir,
    request('GET /local', 'X-Request-Id: a', `traceparent: 00-${traceId}-${'1'.repeat(16)}-00`),
  );
  expect(await lineOf('a')).toEqual({
    level: 'info',
    time: expect.closeTo(Date.now(), -5),
    requestId: 'a',
    traceId,
    client: '127.0.0.1',
    method: 'GET',
    host: 'gateway.test',
    path: '/local',
    route: 'local',
    status: 200,
    bytesSent: 5,
    durationMs: expect.any(Number),
    queueMs: 0,
    msg: 'request',
  });
});

test('queue wait and upstream time are told apart, and a refusal has its reason', async () => {
  await send(weir, request('GET /', 'X-Request-Id: slow'));
  await upstream.waitForArrivals(1);
  await send(weir, request('GET /', 'X-Request-Id: queued'));
  await expect
    .poll(async () => (await fetch(`${weir.addresses.admin.url}/metrics`)).text())
    .toMatch(/^weir_executor_queue\w* 1$/m);
  await ask(weir, request('GET /', 'X-Request-Id: refused'));
  await sleep(50);
  upstream.open();

  const [slow, queued, refused] = await Promise.all(['slow', 'queued', 'refused'].map(lineOf));
  expect(slow).toMatchObject({ queueMs: 0, target: `127.0.0.1:${upstream.port}` });
  expect(slow.upstreamMs).toBeGreaterThan(45);
  expect(queued.queueMs).toBeGreaterThan(45);
  expect(Number(queued.queueMs) + Number(queued.upstreamMs)).toBeCloseTo(Number(queued.durationMs), 2);
  expect(refused).toMatchObject({ status: 503, reason: 'queue_full' });
  expect(refused).not.toHaveProperty('upstreamMs');
});

test.each([
  ['/local?token=secret', '/local'],
  ['/local/a;jsessionid=secret/b;k=secret?next=/secret', '/local/a/b'],
  ['http://other.test/local?token=secret', '/local'],
  ['http://user:secret@other.test/local', ''],
  ['/local/"caf\xc3\xa9\x9b', '/local/"caf%C3%A9%9B'],
])('the target %j is logged as %j, and no credential is', async (target, path) => {
  const credentials = ['Authorization: Bearer secret', 'Cookie: id=secret', 'traceparent: secret'];
  const response = await (await send(weir, request(`GET ${target}`, ...credentials))).readThrough('\r\n\r\n');
  expect(await lineOf(/x-request-id: (\w+)/i.exec(response)![1])).toMatchObject({ path });
  expect(weir.stdout).not.toContain('secret');
});

test("a client's request id cannot add a field", async () => {
  const id = String.raw`\","admin":"yes`;
  await ask(weir, request('GET /local', `X-Request-Id: ${id}`));
  expect(await lineOf(id)).not.toHaveProperty('admin');
});

/** Makes about 7 KB of log for each request, and returns the statuses that came back. */
async function flood(gateway: { host: string; port: number }, count: number): Promise<Set<string>> {
  const statuses = new Set<string>();
  for (let sent = 0; sent < count; sent += 50) {
    const client = (await connect(gateway)).write(request(`GET /local/${'x'.repeat(7000)}`).repeat(50));
    for (let read = 0; read < 50; read++) statuses.add((await client.readThrough('hello')).slice(9, 12));
  }
  return statuses;
}

test('a stalled or closed reader costs counted lines, and neither requests nor the exit', async () => {
  const gateway = await spawnGateway(LOCAL);
  const dropped = async () => (await readMetric(gateway, DROPPED))!;
  const written = () => gateway.stdout.split('"msg":"request"').length - 1;

  gateway.outputPipe.pause();
  expect(await flood(gateway, 800)).toEqual(new Set(['200']));
  await expect.poll(dropped).toBeGreaterThan(0);
  gateway.outputPipe.resume();
  await expect.poll(async () => written() + (await dropped())).toBe(800);

  const droppedBefore = await dropped();
  gateway.outputPipe.destroy();
  expect(await flood(gateway, 50)).toEqual(new Set(['200']));
  await expect.poll(dropped).toBe(droppedBefore + 50);
  gateway.signal('SIGINT');
  expect(await gateway.exited).toBe(0);
});

test('a terminal gets one readable line for each entry, with control characters as text', () => {
  const entries = [
    { level: 'info', time: 0, path: '/a\x9b2J\u202e', status: 200, msg: 'request' },
    { level: 'warn', time: 0, msg: 'one\x1b[2J\r\ntwo' },
  ];
  const text = terminalFormat(false)(entries.map((entry) => `${JSON.stringify(entry)}\n`).join(''));
  expect(text.split('\n').map((line) => line.replace(/^\[[\d:.]+\] /, '').trim())).toEqual([
    'INFO: request {"path":"/a\\u{9b}2J\\u{202e}","status":200}',
    'WARN: one\\u{1b}[2J\\u{d}\\u{a}two',
    '',
  ]);
});

test.each([
  ['http1', 'HTTP/1.1 200 OK\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\n', /Content-Length/],
  ['http1', 'SSH-2.0-OpenSSH\r\n', /does not start with/],
  ['http2', 'HTTP/1.1 400 Bad Request\r\n\r\n', /HTTP\/2/],
])(
  'the log, and not the client, hears what was wrong with an %s answer of %j',
  async (protocol, reply, detail) => {
    const broken = await listen(
      createServer((socket) => socket.on('error', () => {}).once('data', () => socket.write(reply))),
    );
    const own = await spawnGateway(proxyTo(broken, { protocol }));
    expect((await ask(own, request())).body).not.toMatch(detail);
    expect(await own.waitForLog('request')).toMatchObject({
      reason: 'upstream_malformed',
      detail: expect.stringMatching(detail),
    });
  },
);
