import { expect, test } from 'vitest';
import { startTestGateway } from '../../support/gateway.ts';
import { request } from '../../support/http-text.ts';
import { across, answers, healthOf, occurrences, startServers } from '../../support/named-upstreams.ts';
import { until } from '../../support/until.ts';
import { send } from '../../support/wire.ts';

test('round robin takes the targets in turn', async () => {
  const gateway = await startTestGateway(across(await startServers('abc'), { balance: 'round-robin' }));
  expect('abcabcabcab').toContain((await answers(gateway, 9)).join(''));
});

test.each(['round-robin', 'least-requests'])('%s follows weights', async (balance) => {
  const [a, b] = await startServers('ab');
  const gateway = await startTestGateway(
    across([a], { balance, targets: [{ url: a.url, weight: 3 }, b.url] }),
  );
  const share = occurrences(await answers(gateway, 800), 'a') / 800;
  expect(Math.abs(share - 0.75)).toBeLessThan(0.1);
});

test('by default, a target that holds on to requests gets no more while another is free', async () => {
  const [slow, quick] = await startServers('ab');
  slow.behave = () => {};
  const gateway = await startTestGateway(across([slow, quick]));
  for (let sent = 1; sent <= 40; sent++) {
    await send(gateway, request());
    await until(
      () => slow.hits + quick.hits === sent && gateway.status().upstreams.app.inFlight === slow.hits,
      () => 'the request to arrive',
    );
  }
  expect(slow.hits).toBe(1);
});

test('a recovered target starts slowly', async () => {
  const [a, b] = await startServers('ab');
  b.health = 503;
  const healthCheck = { path: '/health', interval: 10 };
  const gateway = await startTestGateway(
    across([a, b], { balance: 'round-robin', slowStart: '1h', healthCheck }),
  );
  await expect.poll(healthOf(gateway)).toEqual([true, false]);
  b.health = 200;
  await expect.poll(() => answers(gateway, 22)).toContain('b');
  expect(occurrences(await answers(gateway, 110), 'b')).toBeLessThanOrEqual(11);

  await gateway.tune({ upstreams: { app: { slowStart: 1 } } });
  expect(occurrences(await answers(gateway, 20), 'b')).toBe(10);
});
