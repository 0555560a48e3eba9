import { once } from 'node:events';
import type { RequestListener } from 'node:http';
import { createServer } from 'node:https';
import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { ApiClient, readJson } from '../../../src/control-plane/kubernetes/api-call.ts';
import { loopbackCertificate } from '../../support/api-server.ts';
import { podEnvironment } from '../../support/credentials.ts';
import { listen } from '../../support/listen.ts';

const { cert, private: key } = await loopbackCertificate();
const MIB = 1024 ** 2;
const path = () => '/apis/things';
const line = (event: object) => `${JSON.stringify(event)}\n`;

async function clientOf(handler: RequestListener) {
  const address = await listen(createServer({ cert, key }, handler));
  return new ApiClient(podEnvironment({ ...address, ca: cert, token: 'token' }));
}

function watch(client: ApiClient, settings = {}) {
  const { signal } = new AbortController();
  return client.watch({ path, signal, maxSilence: 20_000, onOpen() {}, onEvent() {}, ...settings });
}

test.each([
  ['POST', undefined, 201],
  ['PATCH', 'application/merge-patch+json', 200],
  ['PATCH', 'application/apply-patch+yaml', 201],
  ['DELETE', undefined, 202],
] as const)('a %s of type %s carries its body, and %i is a success', async (method, contentType, status) => {
  const client = await clientOf(async (request, response) => {
    const seen = [request.method, request.headers['content-type'], await text(request)];
    response.writeHead(status).end(JSON.stringify(seen));
  });
  const bound = { signal: AbortSignal.timeout(20_000), deadline: performance.now() + 20_000 };
  const seen = await client.call({ ...bound, path, method, contentType, body: { name: 'é' } }, readJson);
  expect(seen).toEqual([method, contentType ?? 'application/json', '{"name":"é"}']);
});

test('a watch brings more in all than one answer may hold', async () => {
  const client = await clientOf((_, response) => response.end(line({ data: 'x'.repeat(MIB) }).repeat(14)));
  const sizes: number[] = [];
  await watch(client, { onEvent: ({ data }) => sizes.push(data.length) });
  expect(sizes).toEqual(Array(14).fill(MIB));
});

test('an event without an end is refused', async () => {
  const client = await clientOf((_, response) => response.write('x'.repeat(13 * MIB)));
  await expect(watch(client)).rejects.toThrow('too large');
});

test('a watch outlives its longest silence while events come, and fails when they stop', async () => {
  const client = await clientOf((_, response) => {
    let left = 25;
    const timer = setInterval(() => left-- > 0 && response.write(line({ type: 'BOOKMARK' })), 100);
    response.once('close', () => clearInterval(timer));
  });
  let events = 0;
  await expect(watch(client, { maxSilence: 2000, onEvent: () => events++ })).rejects.toThrow('in time');
  expect(events).toBe(25);
});

test('an ERROR event rejects with its status', async () => {
  const client = await clientOf((_, response) =>
    response.write(line({ type: 'ERROR', object: { code: 410 } })),
  );
  await expect(watch(client)).rejects.toMatchObject({ name: 'ApiError', status: 410 });
});

test('an aborted watch closes its connection and tells of no further event', async () => {
  let closed: Promise<unknown> | undefined;
  const client = await clientOf((_, response) => {
    closed = once(response, 'close');
    response.write(line({}).repeat(3));
  });
  const controller = new AbortController();
  let events = 0;
  const onEvent = () => {
    events++;
    controller.abort();
  };
  await expect(watch(client, { signal: controller.signal, onEvent })).rejects.toThrow();
  await closed;
  expect(events).toBe(1);
});
