import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { spawnGatewayWith } from '../../support/cli.ts';
import { proxyTo } from '../../support/config.ts';
import { head, ok, request } from '../../support/http-text.ts';
import { unusedAddress } from '../../support/listen.ts';
import { startRawUpstream } from '../../support/raw-upstream.ts';
import { ask, send } from '../../support/wire.ts';
import { startCollector } from './collector.ts';

const TRACE = '4bf92f3577b34da6a3ce929d0e0e4736';
const PARENT = '00f067aa0ba902b7';

const collector = await startCollector();
const upstream = await startRawUpstream();
const weir = await spawnGatewayWith({ ...collector.env, OTEL_BSP_SCHEDULE_DELAY: '10' }, proxyTo(upstream), {
  executor: { maxThreads: 1 },
  upstreams: { dead: { targets: [(await unusedAddress()).url] } },
  routes: { all: { path: '/api' }, dead: { path: '/dead', upstream: 'dead' } },
});

/** Answers the next request, and returns its head. */
async function answer(response = ok()): Promise<string> {
  const wire = await upstream.next();
  const forwarded = await wire.readThrough('\r\n\r\n');
  wire.write(response);
  return forwarded;
}

async function proxy(id: string, line: string, headers: string[] = [], response = ok()): Promise<string> {
  const client = await send(weir, request(line, `X-Request-Id: ${id}`, ...headers));
  const forwarded = await answer(response);
  await client.readMessage();
  return forwarded;
}

test('a request has a server span, with the queue wait and the attempt under it', async () => {
  const before = Date.now();
  const forwarded = await proxy('plain', 'GET /api/a;jsessionid=secret?token=secret', [
    'User-Agent: tester',
    'Authorization: Bearer secret',
  ]);
  const { server, queue, attempts } = await collector.spansOf('plain');

  expect(server).toMatchObject({ name: 'GET /api', isServer: true, isError: false });
  expect(server.parentSpanId).toBeUndefined();
  expect(server.resource['service.name']).toBe('weir');
  expect(server.attributes).toMatchObject({
    'http.request.method': 'GET',
    'http.route': '/api',
    'http.response.status_code': 200,
    'url.scheme': 'http',
    'url.path': '/api/a',
    'server.address': 'gateway.test',
    'client.address': '127.0.0.1',
    'network.protocol.version': '1.1',
    'user_agent.original': 'tester',
    'weir.route': 'all',
  });
  expect(attempts).toMatchObject([
    { name: 'GET', attributes: { 'url.full': `${upstream.url}/api/a`, 'server.port': upstream.port } },
  ]);
  const times = [before - 5, server.start, queue!.start, queue!.end, attempts[0].start, attempts[0].end];
  expect([...times, server.end, Date.now() + 5]).toSatisfy((all: number[]) =>
    all.every((time, index) => index === 0 || time >= all[index - 1] - 0.002),
  );
  expect(forwarded).toContain(`traceparent: 00-${server.traceId}-${attempts[0].spanId}-01\r\n`);
  expect(JSON.stringify(collector.spans)).not.toContain('secret');
  await expect.poll(() => weir.logs.find((line) => line.requestId === 'plain')?.traceId).toBe(server.traceId);
});

test("a caller's trace is continued, with its state and baggage", async () => {
  const carried = ['tracestate: vendor=1', 'baggage: tenant=a'];
  const forwarded = await proxy('child', 'GET /api', [`TraceParent: 00-${TRACE}-${PARENT}-01`, ...carried]);
  const { server, attempts } = await collector.spansOf('child');
  expect(server).toMatchObject({ traceId: TRACE, parentSpanId: PARENT, traceState: 'vendor=1' });
  expect(forwarded.match(/traceparent.*/gi)).toEqual([`traceparent: 00-${TRACE}-${attempts[0].spanId}-01`]);
  for (const line of carried) expect(forwarded).toContain(line);
});

test("a caller's decision not to sample is followed and passed on", async () => {
  const header = `traceparent: 00-${TRACE}-${PARENT}-00`;
  expect(await proxy('unsampled', 'GET /api', [header])).toContain(header);
  await proxy('later', 'GET /api');
  await collector.spansOf('later');
  expect(collector.spans.map((span) => span.attributes['weir.request_id'])).not.toContain('unsampled');
});

test.each([
  ['03', '03'],
  ['ff', '03'],
  ['09', '01'],
  ['02', '02'],
])('the flags %s reach the upstream as %s, on a second attempt too', async (sent, flags) => {
  await proxy('warm', 'GET /api');
  const client = await send(weir, request('GET /api', `traceparent: 00-${TRACE}-${PARENT}-${sent}`));
  const wire = await upstream.next();
  const first = await wire.readThrough('\r\n\r\n');
  wire.reset();
  for (const forwarded of [first, await answer()])
    expect(forwarded).toMatch(new RegExp(`traceparent: 00-${TRACE}-\\w{16}-${flags}\r\n`));
  await client.readMessage();
});

test('a malformed traceparent starts a new trace, without the old state', async () => {
  const forwarded = await proxy('restart', 'GET /api', ['traceparent: nonsense', 'tracestate: vendor=1']);
  expect(forwarded).toContain((await collector.spansOf('restart')).server.traceId);
  expect(forwarded).not.toMatch(/nonsense|tracestate/);
});

test('the queue span lasts as long as the wait', async () => {
  await send(weir, request('GET /api/first'));
  await upstream.next();
  await send(weir, request('GET /api/second', 'X-Request-Id: waiter'));
  await expect
    .poll(async () => (await fetch(`${weir.addresses.admin.url}/metrics`)).text())
    .toMatch(/^weir_executor_queue\w* 1$/m);
  await sleep(50);
  await answer();
  await answer();
  const { queue, attempts } = await collector.spansOf('waiter');
  expect(queue!.end - queue!.start).toBeGreaterThan(45);
  expect(attempts[0].start).toBeGreaterThanOrEqual(queue!.end);
});

test('a repeated request has a span for each attempt', async () => {
  await proxy('warm', 'GET /api');
  await send(weir, request('GET /api', 'X-Request-Id: repeated'));
  (await upstream.next()).reset();
  const forwarded = await answer();
  const { server, attempts } = await collector.spansOf('repeated');
  expect(server.isError).toBe(false);
  expect(attempts).toMatchObject([
    { isError: true },
    { isError: false, attributes: { 'http.request.resend_count': 1, 'http.response.status_code': 200 } },
  ]);
  expect(forwarded.match(/traceparent.*/g)).toEqual([expect.stringContaining(attempts[1].spanId)]);
});

test("a 404 is the attempt's error but not the server's, and an odd method names no span", async () => {
  await proxy('odd', 'PURGE /api', [], head('HTTP/1.1 404 Not Found', 'Content-Length: 0'));
  expect(await collector.spansOf('odd')).toMatchObject({
    server: {
      name: 'HTTP /api',
      isError: false,
      attributes: { 'http.request.method': '_OTHER', 'http.request.method_original': 'PURGE' },
    },
    attempts: [{ isError: true, attributes: { 'error.type': '404' } }],
  });
});

test('an unreachable upstream fails both spans with the reason', async () => {
  await ask(weir, request('GET /dead', 'X-Request-Id: dead'));
  const { server, attempts } = await collector.spansOf('dead');
  const failed = { isError: true, attributes: { 'error.type': server.attributes['weir.reason'] } };
  expect(server.attributes['weir.reason']).toMatch(/^upstream_/);
  expect([server, ...attempts]).toMatchObject([failed, failed]);
  expect(attempts[0].attributes).not.toHaveProperty(['http.response.status_code']);
});

test('a request without a route has only a server span', async () => {
  await ask(weir, request('GET /nowhere', 'X-Request-Id: lost'));
  expect(await collector.spansOf('lost')).toMatchObject({
    server: { name: 'GET', isError: false, attributes: { 'weir.reason': 'no_route' } },
    queue: undefined,
    attempts: [],
  });
});
