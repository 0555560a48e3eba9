import { expect, test } from 'vitest';
import { spawnGateway } from '../../support/cli.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { expectMetric, POLLER_COUNTS } from '../../support/limits.ts';
import { across, answers, distinct, healthOf, startServers } from '../../support/named-upstreams.ts';

const healthCheck = { path: '/health', interval: 10, timeout: 1000 };
const unavailable = (_, response) => response.writeHead(503).end();

test.each(POLLER_COUNTS)(
  'a target that fails its checks leaves %i poller(s), and returns',
  async (pollers) => {
    const [a, b] = await startServers('ab');
    const gateway = await startTestGateway(across([a, b], { healthCheck }), { pollers });
    const served = async () =>
      distinct((await Promise.all(Array.from({ length: 16 }, () => answers(gateway, 4)))).flat());
    b.health = 500;
    await expectMetric(gateway, 'weir_upstream_healthy_targets', 1, { upstream: 'app' });
    await expect.poll(served).toBe('a');
    b.health = 204;
    await expect.poll(served).toBe('a b');
  },
);

test('a check that gets no answer fails, and with none healthy all are still tried', async () => {
  const [a] = await startServers('a');
  const gateway = await startTestGateway(
    across([a], { healthCheck: { path: '/silent', interval: 10, timeout: 50 } }),
  );
  a.behave = (incoming, response) => incoming.url === '/silent' || response.end('a');
  await expect.poll(healthOf(gateway)).toEqual([false]);
  expect(await answers(gateway, 1)).toEqual(['a']);
});

test('a failing target is ejected for longer each time, up to the maximum', async () => {
  const [a, b] = await startServers('ab');
  b.behave = unavailable;
  const weir = await spawnGateway(
    across([a, b], { ejection: { failures: 2, duration: 100, maxDuration: 2000 } }),
  );
  const ejections = async () => {
    await answers(weir, 10);
    return weir.logs.filter(({ msg }) => msg === 'a target is ejected').map(({ durationMs }) => durationMs);
  };
  await expect.poll(ejections, { timeout: 20_000 }).toEqual([100, 200, 400, 800, 1600, 2000]);
});

test('dead targets are ejected, but never the last', async () => {
  const servers = await startServers('abc');
  const gateway = await startTestGateway(across(servers));
  for (const server of servers) server.kill();
  expect(distinct(await answers(gateway, 60))).toBe('502');
  expect(healthOf(gateway)().filter(Boolean)).toHaveLength(1);
});

test('errors eject at most half of the targets, and none if ejection is off', async () => {
  const servers = await startServers('abcd');
  for (const server of servers) server.behave = unavailable;
  const gateway = await startTestGateway(across(servers, { ejection: { failures: -1 } }));
  await answers(gateway, 100);
  expect(healthOf(gateway)().filter(Boolean)).toHaveLength(4);
  await gateway.tune({ upstreams: { app: { ejection: { failures: 3 } } } });
  await answers(gateway, 100);
  expect(healthOf(gateway)().filter(Boolean)).toHaveLength(2);
});
