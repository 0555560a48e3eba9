// Which upstream connection a request gets, and which are never used again.

import { describe, expect, test } from 'vitest';
import { CHUNKED, head, LAST_CHUNK, ok, request } from '../../support/http-text.ts';
import { shareRig, startRig } from '../../support/proxy.ts';

const shared = await shareRig({ upstream: { idleTimeout: '1m' } });
const { upstream, forward, roundTrip } = shared;

/** Leaves `count` connections in the pool, and returns them in the order in which they went idle. */
async function fillPool(rig: typeof shared, count: number) {
  const exchanges = [];
  while (exchanges.length < count) exchanges.push(await rig.forward());
  for (const { client, server } of exchanges) {
    server.write(ok());
    await client.readMessage();
  }
  return exchanges.map(({ server }) => server);
}

test('the pool grows on demand and reuses the newest connection first', async () => {
  const pooled = await fillPool(shared, 3);
  for (const expected of pooled.toReversed()) expect((await forward()).server).toBe(expected);
  expect(upstream.connections).toHaveLength(3);
});

test('the pool shrinks to what the traffic needs, and then to nothing', async () => {
  const rig = await startRig({ upstream: { idleTimeout: 500 } });
  const [first, second, newest] = await fillPool(rig, 3);
  await expect
    .poll(async () => (await rig.roundTrip()).server === newest && first.ended && second.ended)
    .toBe(true);
  expect(await newest.readToClose()).toBe('');
});

describe('a connection is discarded', () => {
  const STRAY = ok('not yours');

  test.each([
    ['with bytes beyond the declared length', 'GET', `${ok()}extra`],
    ['with a second response behind the first', 'GET', ok() + STRAY],
    ['with bytes behind the last chunk', 'GET', head('HTTP/1.1 200 OK', CHUNKED) + LAST_CHUNK + STRAY],
    ['with a body behind a 204', 'GET', head('HTTP/1.1 204 No Content') + STRAY],
    ['with a body in answer to HEAD', 'HEAD', ok(STRAY)],
    ['when the upstream says that it will close', 'GET', ok('', 'Connection: close')],
    ['when the upstream speaks HTTP/1.0', 'GET', head('HTTP/1.0 200 OK', 'Content-Length: 0')],
  ])('%s', async (_, method, reply) => {
    const { client, server } = await forward(request(`${method} /`));
    server.write(reply);
    const answer = await (method === 'HEAD' ? client.readHead() : client.readMessage());
    expect(answer.status).toBeLessThan(300);
    await server.readToClose();
    expect((await roundTrip(request(), ok('yours'), client)).answer.body).toBe('yours');
  });

  test('when the upstream answers unasked', async () => {
    const { server } = await roundTrip();
    await server.write(STRAY).readToClose();
    expect((await roundTrip(request(), ok('yours'))).answer.body).toBe('yours');
  });

  test('when the upstream closes it while idle', async () => {
    const { server } = await roundTrip();
    await server.halfClose().readToClose();
    expect((await roundTrip(request('POST /'))).answer.status).toBe(200);
  });
});
