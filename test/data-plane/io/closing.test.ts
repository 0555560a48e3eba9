// When a connection is closed at once, and when Weir first waits for the client's FIN.

import { expect, test } from 'vitest';
import { ok, request, upload } from '../../support/http-text.ts';
import { shareRig } from '../../support/proxy.ts';
import { until } from '../../support/until.ts';
import { connect, type Wire } from '../../support/wire.ts';

const { gateway, forward, roundTrip } = await shareRig({ connector: { maxConnections: 1 } });

const CLOSE = 'Connection: close';
const LAST_GET = request('GET /', CLOSE);
/** More than the kernel buffers, so that some of it is still in Weir when the exchange ends. */
const LARGE = '0123456789abcdef'.repeat(1024 * 1024);

const halfOpen = () => connect(gateway, { allowHalfOpen: true });

/** Whether Weir still reads. If not, the first write is answered by a reset, which fails a later one. */
async function isStillRead(client: Wire) {
  for (let write = 0; write < 20 && !client.error; write++) {
    await new Promise((resolve) => client.socket.write('x', () => setImmediate(resolve)));
  }
  client.socket.destroy();
  return !client.error;
}

test('a GET that asks to close is closed at once', async () => {
  const { client, answer } = await roundTrip(LAST_GET, ok(), await halfOpen());
  expect(answer.body).toBe('ok');
  await client.readToClose();
  // The only permit has passed on, so the closing is over.
  const next = await roundTrip();
  expect(await isStillRead(client)).toBe(false);
  next.client.socket.destroy();
});

test.each([
  ['a POST that asks to close', upload('POST /', 'body', CLOSE)],
  ['a GET that asks to close and sends more', LAST_GET + request()],
])('%s is read on', async (_, bytes) => {
  const { client, answer } = await roundTrip(bytes, ok(), await halfOpen());
  expect(answer.body).toBe('ok');
  await client.readToClose();
  expect(await isStillRead(client)).toBe(true);
});

test('a stray line after a GET that asks to close does not cut a long response short', async () => {
  const body = LARGE.slice(0, 400_000);
  const { client, server } = await forward(LAST_GET, await halfOpen());
  client.socket.pause();
  server.write(ok(body, CLOSE));
  // Weir lets go of the upstream once it has passed the last byte on.
  await server.readToClose();
  await new Promise((resolve) => client.socket.write('\r\n', resolve));
  client.socket.resume();
  expect((await client.readMessage()).body === body).toBe(true);
  client.socket.destroy();
});

test('closing waits until a slow reader has been sent everything', async () => {
  const { client, server } = await forward(LAST_GET, await halfOpen());
  client.socket.pause();
  server.write(ok(LARGE));
  await until(
    () => client.socket.readableLength > 0,
    () => 'the response to begin',
  );
  client.socket.resume();
  await until(
    () => client.ended,
    () => 'the connection to end',
  );
  expect(client.error).toBeUndefined();
  expect((await client.readMessage()).body === LARGE).toBe(true);
  client.socket.destroy();
});
