import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { startFromFile } from '../../support/admin.ts';
import { listen, unusedAddress } from '../../support/listen.ts';
import { readMetric } from '../../support/metrics.ts';
import { at } from './replicas.ts';

const soon = (probe) => expect.poll(probe, { timeout: 10_000 });
const limited = (scope: string) => ({
  valves: { quota: { rateLimit: { requests: 30, per: '24h', header: 'X-Key', scope } } },
  routes: { all: { respond: { body: 'ok' } } },
});

async function admitted(gateway, key: string, count: number) {
  let passed = 0;
  for (let sent = 0; sent < count; sent++) {
    const response = await fetch(gateway.url, { headers: { 'x-key': key } });
    await response.text();
    if (response.ok) passed++;
  }
  return passed;
}

/** One replica's news has reached another once a client that the first has exhausted is refused there. */
async function heard(from, to) {
  await soon(async () => {
    const key = String(Math.random());
    await admitted(from, key, 30);
    const messages = () => readMetric(to, 'weir_fleet_messages_total', { direction: 'sent', result: 'ok' });
    const before = await messages();
    await soon(messages).toBeGreaterThan(before + 5);
    return admitted(to, key, 1);
  }).toBe(0);
}

test('replicas count together, also once the relay has gone, and apart after a reload says so', async () => {
  const places = [await unusedAddress(), await unusedAddress(), await unusedAddress()];
  const start = ({ port }) =>
    startFromFile(limited('fleet'), { admin: { port }, fleet: { peers: places.map(at) } });
  const [a, b, c] = [await start(places[0]), await start(places[1]), await start(places[2])];
  expect(await admitted(a, 'alice', 20)).toBe(20);
  await heard(a, c);
  expect(await admitted(c, 'bob', 30)).toBe(30);
  await heard(c, b);
  expect(await admitted(b, 'bob', 5)).toBe(0);

  await a.stop();
  await heard(b, c);
  // Its last tokens are given by chance, so it asks until it has had them.
  expect(await admitted(c, 'alice', 60)).toBe(10);

  c.rewrite(limited('replica'));
  await c.reload();
  expect(await admitted(c, 'alice', 31)).toBe(30);
}, 60_000);

test('without peers the limit is exact, and can be tuned', async () => {
  const gateway = await startFromFile(limited('fleet'));
  expect(await admitted(gateway, 'alice', 35)).toBe(30);
  await gateway.tune({ valves: { quota: { rateLimit: { requests: 33 } } } });
  expect(await admitted(gateway, 'alice', 5)).toBe(3);
});

test('a report names no client, and no request waits for its answer', async () => {
  const server = createServer(async (request, response) => {
    const body = await text(request);
    if (request.url === '/v1/peer/ping') response.end(JSON.stringify({ id: 'older', startedAt: 0 }));
    else if (JSON.parse(body).entries?.length) server.emit('report', body);
    else response.end(JSON.stringify({ relay: 'older', round: 0, present: 2, entries: [] }));
  });
  const gateway = await startFromFile(limited('fleet'), { fleet: { peers: [at(await listen(server))] } });
  const reported = once(server, 'report');
  await admitted(gateway, 'alice', 1);
  const [report] = await reported;
  expect(JSON.parse(report).entries).toEqual([Array(6).fill(expect.any(Number))]);
  expect(report).not.toContain('alice');
  expect(await admitted(gateway, 'alice', 35)).toBe(29);
});
