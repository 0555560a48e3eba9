// What is compressed, how it is labelled, and that it streams.

import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { get } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { brotliDecompressSync, createGunzip, gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { proxyTo } from '../../support/config.ts';
import { startTestGateway } from '../../support/gateway.ts';
import { request } from '../../support/http-text.ts';
import { startUpstream } from '../../support/upstream.ts';
import { ask, send } from '../../support/wire.ts';

const TEXT = Array.from({ length: 30_000 }, (_, index) => index).join(' ');
const DECODERS = { gzip: gunzipSync, br: brotliDecompressSync, none: (bytes) => bytes };

const app = await startUpstream((incoming, response) => {
  if (incoming.url === '/manual') return;
  const { status = 200, size, ...headers } = JSON.parse(String(incoming.headers['x-answer'] ?? '{}'));
  const body = TEXT.slice(0, size);
  const content =
    status === 304 ? {} : { 'Content-Type': 'text/plain; charset=utf-8', 'Content-Length': body.length };
  response.writeHead(status, { ETag: '"v1"', 'Accept-Ranges': 'bytes', ...content, ...headers }).end(body);
});
const gateway = await startTestGateway(proxyTo(app), { valves: { zip: { compress: {} } } });

const fetchWith = (answer, ...lines) =>
  ask(gateway, request('GET /', `X-Answer: ${JSON.stringify(answer)}`, ...lines));
const labels = (response) => ['content-encoding', 'etag', 'vary'].map((name) => response.header(name));

/** Both ends of a response that the test writes itself. */
async function openManually(encoding = 'gzip') {
  const arrival = once(app.server, 'request');
  const answer = once(
    get(`${gateway.url}/manual`, { agent: false, headers: { 'Accept-Encoding': encoding } }),
    'response',
  );
  const [, writer] = await arrival;
  writer.writeHead(200, { 'Content-Type': 'text/plain' }).flushHeaders();
  const [reader] = await answer;
  return { writer, reader };
}

test.each([
  ['gzip', 'gzip'],
  ['gzip, deflate, br', 'br'],
  ['br;q=0.5, GZIP ; q=0.8', 'gzip'],
  ['*', 'br'],
  ['br;q=0, *', 'gzip'],
  ['gzip;q=0', 'none'],
  ['gzip;q=0.5, identity', 'none'],
  ['zstd', 'none'],
  ['', 'none'],
])('Accept-Encoding "%s" gets %s', async (accepted, encoding) => {
  const response = await fetchWith({}, `Accept-Encoding: ${accepted}`);
  const [coding, tag, ranges] =
    encoding === 'none' ? [undefined, '"v1"', 'bytes'] : [encoding, 'W/"v1"', undefined];
  expect([...labels(response), response.header('accept-ranges')]).toEqual([
    coding,
    tag,
    'Accept-Encoding',
    ranges,
  ]);
  expect(DECODERS[encoding](Buffer.from(response.body, 'latin1')).toString()).toBe(TEXT);
});

test.each([
  { size: 1023 },
  { 'Content-Type': 'image/png' },
  { 'Content-Type': 'text/event-stream' },
  { 'Content-Type': 'application/grpc+json' },
  { 'Content-Encoding': 'zstd' },
  { 'Cache-Control': 'public, No-Transform' },
  { status: 206, 'Content-Range': `bytes 0-${TEXT.length - 1}/999999` },
])('leaves %j alone', async (answer) => {
  const response = await fetchWith(answer, 'Accept-Encoding: gzip');
  expect(labels(response)).toEqual([answer['Content-Encoding'], '"v1"', undefined]);
  expect(response.body).toBe(TEXT.slice(0, answer.size));
});

test('HEAD gets the labels of GET, and no body', async () => {
  const client = await send(gateway, request('HEAD /', 'Accept-Encoding: gzip') + request());
  const head = await client.readHead();
  expect([...labels(head), head.header('content-length')]).toEqual([
    'gzip',
    'W/"v1"',
    'Accept-Encoding',
    undefined,
  ]);
  expect((await client.readMessage()).body).toBe(TEXT);
});

test.each(['W/"v1"', '"v1"'])('a 304 repeats the tag %s as the client holds it', async (tag) => {
  const response = await fetchWith(
    { status: 304, Vary: 'Cookie' },
    'Accept-Encoding: gzip',
    `If-None-Match: ${tag}`,
  );
  expect(labels(response)).toEqual([undefined, tag, 'Cookie, Accept-Encoding']);
});

test('a body of unknown length arrives piece by piece, with its trailers', async () => {
  const { writer, reader } = await openManually();
  const decoded = reader.pipe(createGunzip());
  for (const piece of ['one', 'two']) {
    writer.write(piece);
    expect(String(await once(decoded, 'data'))).toBe(piece);
  }
  writer.addTrailers({ 'X-Count': '2' });
  writer.end();
  await once(decoded, 'end');
  expect(reader.trailers).toEqual({ 'x-count': '2' });
});

test('an upstream that breaks off is not passed off as complete', async () => {
  const { writer, reader } = await openManually('br');
  writer.destroy();
  await expect(reader.toArray()).rejects.toThrow('aborted');
});

test('a client that stops reading holds up the upstream, and loses nothing', async () => {
  const block = randomBytes(1024 * 1024);
  const most = 128 * block.length;
  const { writer, reader } = await openManually();
  let sent = 0;
  for (let stalled = false; !stalled && sent < most; sent += block.length) {
    stalled =
      !writer.write(block) &&
      (await Promise.race([once(writer, 'drain').then(() => false), sleep(500, true)]));
  }
  expect(sent).toBeLessThan(most);
  writer.end();
  const received = gunzipSync(Buffer.concat(await reader.toArray()));
  expect(received.equals(Buffer.alloc(sent, block))).toBe(true);
});
