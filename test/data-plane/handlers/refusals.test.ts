// Weir's own errors all have one shape, and give nothing away.

import { expect, test } from 'vitest';
import { startTestGateway } from '../../support/gateway.ts';
import { head, request } from '../../support/http-text.ts';
import { unusedAddress } from '../../support/listen.ts';
import type { Message } from '../../support/message.ts';
import { startHoldingUpstream, startUpstream } from '../../support/upstream.ts';
import { ask, send } from '../../support/wire.ts';

const holding = await startHoldingUpstream();
const garbled = await startUpstream(({ socket }) => socket.end('nonsense\r\n\r\n'));
const down = await unusedAddress();
const upstreams = {
  down: { targets: [down.url] },
  garbled: { targets: [garbled.url] },
  slow: { targets: [holding.url], responseTimeout: 100 },
  held: { targets: [holding.url] },
};
const gateway = await startTestGateway({
  connectors: { http: { maxHeaderSize: '4KB', maxBodySize: '1KB', connectionTimeout: 500 } },
  executor: { maxThreads: 1, maxQueueSize: 0 },
  upstreams,
  routes: {
    ...Object.fromEntries(Object.keys(upstreams).map((name) => [name, { path: `/${name}`, upstream: name }])),
    readOnly: { path: '/read-only', methods: ['GET'], upstream: 'down' },
  },
});

function expectProblem(answer: Message, status: number, error: string) {
  expect(answer.status).toBe(status);
  expect(answer.header('content-type')).toBe('application/problem+json');
  expect(answer.header('proxy-status')).toBe(`weir; error=${error}`);
  expect(Date.parse(answer.header('date')!)).not.toBeNaN();
  expect(answer.json()).toEqual({
    type: expect.any(String),
    title: expect.any(String),
    status,
    detail: expect.any(String),
    reason: expect.stringMatching(/^[a-z_]+$/),
    requestId: answer.header('x-request-id'),
  });
  const ports = [holding, garbled, down].map(({ port }) => `\\b${port}\\b`).join('|');
  expect(JSON.stringify(answer)).not.toMatch(new RegExp(`127\\.0\\.0\\.1|${ports}`));
}

test.each([
  ['a malformed request', 400, 'http_request_error', head('GET / HTTP/1.1')],
  ['no route', 404, 'destination_not_found', request('GET /nowhere')],
  ['a wrong method', 405, 'http_request_error', request('PUT /read-only')],
  ['an unfinished head', 408, 'http_request_error', 'GET /held HTTP/1.1\r\n'],
  ['a long body', 413, 'http_request_error', request('PUT /held', 'Content-Length: 2000')],
  ['a long target', 414, 'http_request_error', request(`GET /${'a'.repeat(5000)}`)],
  ['long headers', 431, 'http_request_error', request('GET /held', `X-A: ${'a'.repeat(5000)}`)],
  ['an unknown coding', 501, 'http_request_error', request('PUT /held', 'Transfer-Encoding: gzip, chunked')],
  ['an unreachable upstream', 502, 'connection_refused', request('GET /down')],
  ['a malformed upstream', 502, 'http_protocol_error', request('GET /garbled')],
  ['a slow upstream', 504, 'http_response_timeout', request('GET /slow')],
  ['an unknown version', 505, 'http_request_error', head('GET /held HTTP/3.0', 'Host: a.test')],
])('%s gets %i and %s', async (_, status, error, bytes) => {
  expectProblem(await ask(gateway, bytes), status, error);
});

test('overload gets 503 with Retry-After', async () => {
  const running = await send(gateway, request('GET /held'));
  await expect.poll(() => holding.arrivals).toContain('/held');
  const answer = await ask(gateway, request('GET /held'));
  expectProblem(answer, 503, 'connection_limit_reached');
  expect(answer.header('retry-after')).toMatch(/^[1-9]\d*$/);
  holding.release();
  await running.readMessage();
});

test("the client's request id stays text", async () => {
  const id = '"},\\<b>';
  expect((await ask(gateway, request('GET /nowhere', `X-Request-Id: ${id}`))).json().requestId).toBe(id);
});

test.each(['/nowhere', '/down'])(
  'a refused HEAD %s has no body, and the connection lives on',
  async (path) => {
    const client = await send(gateway, request(`HEAD ${path}`) + request(`GET ${path}`));
    const refused = await client.readHead();
    expect((await client.readMessage()).status).toBe(refused.status);
  },
);

test('CONNECT opens no tunnel', async () => {
  const answer = await ask(gateway, request(`CONNECT 127.0.0.1:${holding.port}`));
  expect([400, 405, 501]).toContain(answer.status);
});
