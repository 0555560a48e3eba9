import { createServer as createHttp2Server } from 'node:http2';
import { createServer as createTcpServer } from 'node:net';
import { expect, test } from 'vitest';
import { startTestGateway } from '../../support/gateway.ts';
import { request } from '../../support/http-text.ts';
import { POLLER_COUNTS } from '../../support/limits.ts';
import { listen } from '../../support/listen.ts';
import { across, answers, distinct, occurrences, startServers } from '../../support/named-upstreams.ts';
import { connect, send } from '../../support/wire.ts';

const IN_TURN = { balance: 'round-robin', ejection: { failures: -1 } };
const post = (body: string) => request('POST /', `Content-Length: ${body.length}`) + body;
const hangUp = (incoming) => incoming.socket.destroy();

test.each([10, 300_000])('a POST of %i bytes moves on if the connection was never made', async (size) => {
  const [dead, alive] = await startServers('ab');
  alive.behave = async (incoming, response) =>
    response.end(String((await incoming.toArray()).join('').length));
  const gateway = await startTestGateway(across([dead, alive], IN_TURN));
  dead.kill();
  expect(distinct(await answers(gateway, 4, post('x'.repeat(size))))).toBe(String(size));
  expect(gateway.status().upstreams.app.retries).toBe(2);
});

test('once sent, a GET moves on and a POST does not', async () => {
  const [broken, sound] = await startServers('ab');
  broken.behave = hangUp;
  const gateway = await startTestGateway(across([broken, sound], IN_TURN));
  expect(distinct(await answers(gateway, 4))).toBe('b');
  expect((await answers(gateway, 4, post('x'))).sort()).toEqual(['502', '502', 'b', 'b']);
  expect(sound.hits).toBe(6);
});

test('nothing is retried once the response has begun', async () => {
  const servers = await startServers('ab');
  for (const server of servers) {
    server.behave = (incoming, response) => response.write('half', () => incoming.socket.end());
  }
  const gateway = await startTestGateway(across(servers));
  expect(await (await send(gateway, request())).readToClose()).toMatch(/half\r\n$/);
  expect(servers[0].hits + servers[1].hits).toBe(1);
});

test('retries stay within the budget, and within the maximum for one request', async () => {
  const servers = await startServers('abcd');
  for (const server of servers) server.behave = hangUp;
  const gateway = await startTestGateway(across(servers, IN_TURN));
  await answers(gateway, 1);
  expect(gateway.status().upstreams.app.retries).toBe(2);
  expect(occurrences(await answers(gateway, 300), '502')).toBe(300);
  expect(gateway.status().upstreams.app.retries).toBe(100 + 0.2 * 300);
});

test('every POST moves on from an address that never answers, whatever the budget', async () => {
  const silent = await listen(createTcpServer());
  const alive = await listen(createHttp2Server((_, response) => response.end('ok')));
  const upstream = { ...IN_TURN, protocol: 'http2', connectTimeout: 1000, retries: { budget: 0 } };
  const gateway = await startTestGateway(across([silent, alive], upstream));
  const all = await Promise.all(Array.from({ length: 240 }, () => answers(gateway, 1, post('x'))));
  expect(distinct(all.flat())).toBe('ok');
  expect(gateway.status().upstreams.app.retries).toBeGreaterThan(100);
});

test.each(POLLER_COUNTS)('with %i poller(s), killing one of three targets fails no GET', async (pollers) => {
  const servers = await startServers('abc');
  for (const server of servers) server.behave = (_, response) => setTimeout(() => response.end('ok'), 5);
  const gateway = await startTestGateway(across(servers), { pollers });
  const statuses = [];
  await Promise.all(
    Array.from({ length: 50 }, async () => {
      const client = await connect(gateway);
      for (let count = 0; count < 30; count++) {
        if (statuses.push((await client.write(request()).readMessage()).status) === 400) servers[0].kill();
      }
    }),
  );
  expect(new Set(statuses)).toEqual(new Set([200]));
  expect(gateway.status().upstreams.app.retries).toBeGreaterThan(0);
  expect(gateway.status().upstreams.app.targets[0].ejected).toBe(true);
});
