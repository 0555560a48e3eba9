// The known ways to exhaust an HTTP/2 server. Each meets its bound, while another client is served.

import { once } from 'node:events';
import { afterEach, expect, test } from 'vitest';
import { proxyTo } from '../../../support/config.ts';
import { startTestGateway } from '../../../support/gateway.ts';
import {
  END,
  END_HEADERS,
  Frame,
  frameOf,
  GET,
  h2c,
  literalBlock,
  open,
  openRaw,
  setting,
  uint32,
} from '../../../support/http2.ts';
import { expectExecutor, PING } from '../../../support/limits.ts';
import { startUpstream } from '../../../support/upstream.ts';

const CALM = 0xb;
const WINDOW_SIZE = 4;
const FLOOD = 20_000;

const source = { requests: 0, written: 0 };
const upstream = await startUpstream(async (request, response) => {
  source.requests++;
  const piece = Buffer.alloc(1 << 16);
  while (request.url === '/endless' && source.written < 1 << 28) {
    source.written += piece.length;
    if (!response.write(piece)) await once(response, 'drain');
  }
});
const gateway = await startTestGateway(
  proxyTo(upstream),
  PING,
  h2c({ connectionTimeout: 1500, http2: { maxResetsPerSecond: 50 } }),
);
const bystander = open(gateway);

afterEach(async () => {
  expect((await bystander.get('/ping')).body).toBe('pong');
  Object.assign(source, { requests: 0, written: 0 });
});

const head = (id: number, flags = 0, fields = {}) =>
  frameOf(Frame.headers, flags | END_HEADERS, id, literalBlock({ ...GET, ...fields }));
const times = (count: number, frames: (id: number) => Buffer[]) =>
  Buffer.concat(Array.from({ length: count }, (_, index) => frames(2 * index + 1)).flat());
const after = (first: Buffer, frame: Buffer, count = FLOOD) =>
  Buffer.concat([first, times(count, () => [frame])]);
const NOTHING = Buffer.alloc(0);
const UNFINISHED = frameOf(Frame.headers, 0, 1, literalBlock(GET));

test.for<[string, () => Buffer, string]>([
  [
    'rapid resets',
    () => times(2000, (id) => [head(id, END), frameOf(Frame.reset, 0, id, uint32(8))]),
    'were reset',
  ],
  [
    'resets drawn by an empty window update',
    () => times(2000, (id) => [head(id, END), frameOf(Frame.windowUpdate, 0, id, uint32(0))]),
    'were reset',
  ],
  [
    'resets drawn by a huge window',
    () => times(2000, (id) => [head(id, END), frameOf(Frame.windowUpdate, 0, id, uint32(2 ** 31 - 1))]),
    'were reset',
  ],
  [
    'resets drawn by data after the end',
    () => times(2000, (id) => [head(id, END), frameOf(Frame.data, 0, id, Buffer.from('x'))]),
    'were reset',
  ],
  ['resets drawn by a second head', () => times(2000, (id) => [head(id, END), head(id, END)]), 'were reset'],
  [
    'resets drawn by malformed trailers',
    () => times(2000, (id) => [head(id, 0, { 'content-length': '0' }), head(id, END)]),
    'were reset',
  ],
  [
    'streams beyond the limit',
    () => times(5000, (id) => [head(id, 0, { 'content-length': '1' })]),
    'no part',
  ],
  [
    'endless CONTINUATION',
    () => after(UNFINISHED, frameOf(Frame.continuation, 0, 1, Buffer.alloc(16_000)), 100),
    'block is too large',
  ],
  ['empty CONTINUATION', () => after(UNFINISHED, frameOf(Frame.continuation, 0, 1)), 'no part'],
  ['pings', () => after(NOTHING, frameOf(Frame.ping, 0, 0, Buffer.alloc(8))), 'no part'],
  ['settings', () => after(NOTHING, setting(WINDOW_SIZE, 1)), 'no part'],
  ['settings in one frame', () => frameOf(Frame.settings, 0, 0, Buffer.alloc(6000)), 'too many settings'],
  ['priorities', () => times(FLOOD, (id) => [frameOf(Frame.priority, 0, id, Buffer.alloc(5))]), 'no part'],
  ['empty DATA', () => after(head(1), frameOf(Frame.data, 0, 1)), 'no part'],
  ['window updates', () => after(NOTHING, frameOf(Frame.windowUpdate, 0, 0, uint32(1))), 'no part'],
  ['unknown frames', () => after(NOTHING, frameOf(0x77, 0, 0)), 'no part'],
])('%s end the connection', async ([, flood, why]) => {
  const client = await openRaw(gateway);
  client.socket.write(flood());
  const { payload } = await client.frame(Frame.goaway);
  expect([payload.readUInt32BE(4), payload.toString('latin1', 8)]).toEqual([
    CALM,
    expect.stringContaining(why),
  ]);
  await client.closed();
  await expectExecutor(gateway, { busy: 0, queued: 0 });
  expect(source.requests).toBeLessThan(110);
  expect(client.all(Frame.ping).length + client.all(Frame.settings).length).toBeLessThan(2100);
});

test('a block of 16 KB that stands for 48 MB gets a 431, and the connection goes on', async () => {
  const client = await openRaw(gateway);
  const entry = `\x40\x01x\x7f\x80\x1e${'v'.repeat(3967)}`;
  const bomb = Buffer.concat([literalBlock(GET), Buffer.from(entry + '\xbe'.repeat(12_000), 'latin1')]);
  client.send(Frame.headers, END | END_HEADERS, 1, bomb);
  client.request(3, { ':path': '/ping' });
  await expect.poll(() => [client.body(1), client.body(3)]).toEqual([expect.stringContaining('431'), 'pong']);
});

test('a head that never ends is given up', async () => {
  const client = await openRaw(gateway);
  client.socket.write(UNFINISHED);
  await client.closed();
  expect(source.requests).toBe(0);
});

test.each([0, 1])('a window of %i holds the upstream back, until the stream is reset', async (size) => {
  const client = await openRaw(gateway);
  client.socket.write(setting(WINDOW_SIZE, size));
  client.request(1, { ':path': '/endless' });
  await client.frame(Frame.reset, 1);
  expect(client.body(1).length).toBe(size);
  expect(source.written).toBeLessThan(1 << 25);
});

test('a client that opens its windows and never reads holds the upstream back, until it is cut off', async () => {
  const client = await openRaw(gateway);
  client.socket.pause().write(setting(WINDOW_SIZE, 2 ** 30));
  client.send(Frame.windowUpdate, 0, 0, uint32(2 ** 30));
  client.request(1, { ':path': '/endless' });
  await expect.poll(() => source.requests).toBe(1);
  await expect.poll(() => gateway.status().connectors.http.connections).toBe(1);
  expect(source.written).toBeLessThan(1 << 26);
});
