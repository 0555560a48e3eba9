import fc from 'fast-check';
import { expect, test } from 'vitest';
import { HpackDecoder } from '../../../src/protocols/http2/hpack/decoder.ts';
import { HpackEncoder } from '../../../src/protocols/http2/hpack/encoder.ts';
import { Fields } from '../../../src/protocols/message/fields.ts';
import { END, END_HEADERS, Frame, frameOf, GET, literalBlock, uint32 } from '../../support/http2.ts';
import { PROPERTIES } from './properties.ts';
import { OPENING, pairsOf, serve } from './server.ts';

test.each(PROPERTIES)('%s', async (_, property) => {
  const result = await fc.check(property, { seed: 1, numRuns: 100 });
  expect(result.errorInstance, fc.defaultReportMessage(result)).toBeNull();
});

function decode(hex: string, decoder = new HpackDecoder(1000)) {
  const bytes = Buffer.from(hex, 'hex');
  return decoder.decode(bytes, 0, bytes.length);
}

const head = (id: number, flags = 0) => frameOf(Frame.headers, flags | END_HEADERS, id, literalBlock(GET));
const data = (id: number, size: number, flags = 0) => frameOf(Frame.data, flags, id, Buffer.alloc(size, 'd'));

test.each([
  ['80', 'not in the header table'],
  ['be', 'not in the header table'],
  ['ffffffffff7f', 'too large'],
  ['0001', 'ends inside'],
  ['3fe21f', 'larger than agreed'],
  ['8220', 'in the middle'],
  ['0484ffffffff', 'Huffman'],
  ['048100', 'Huffman'],
  ['048263ff', 'Huffman'],
])('the block %s is refused: %s', (hex, message) => {
  expect(() => decode(hex)).toThrow(message);
});

test('a list that is too large is not kept, and the table stays in step', () => {
  const decoder = new HpackDecoder(100);
  const { fields, size } = decode(`4001610162${'be'.repeat(5000)}4001630164`, decoder);
  expect([fields.length, size]).toEqual([17, Infinity]);
  expect(pairsOf(decode('bebf', decoder)).join()).toBe('c,d,a,b');
});

test('a line that comes again takes one byte, unless it is a secret', () => {
  const encoder = new HpackEncoder();
  const twice = (line: string) => [1, 2].map(() => encoder.encode('', `${line}\r\n`))[1];
  expect(twice('Server: tomcat')).toBe('\xbe');
  expect(twice('Authorization: abc')).toBe('\x1f\x08\x03abc');
  expect(twice('Cookie: a=1')).toBe('\x1f\x11\x03a=1');
});

test('a paused stream keeps its data and its window, and another stream goes on', () => {
  const { session, feed, events, frames } = serve((stream) => void (stream.id === 1 && stream.pause()));
  const opened = () =>
    frames.filter(({ type, id }) => type === Frame.windowUpdate && id > 0).map(({ id }) => id);
  const received = (id: number) =>
    events.flatMap(([kind, to, text]) => (kind === 'data' && to === id ? text : [])).join('').length;
  feed(Buffer.concat([OPENING, head(1), head(3), ...[1, 3, 1, 3, 1, 3].map((id) => data(id, 16_000))]));
  expect([received(1), received(3), opened()]).toEqual([0, 48_000, [3]]);
  session.streams[0].resume();
  session.flush();
  expect([received(1), opened()]).toEqual([48_000, [3, 1]]);
});

test('data beyond the window costs the stream, and what was already on its way is no further fault', () => {
  const { feed, events, frames } = serve((stream) => void stream.pause());
  feed(Buffer.concat([OPENING, head(1), ...Array(6).fill(data(1, 16_384)), head(1, END)]));
  expect(events.slice(1)).toEqual([['fault', 1, 'Data overran the window.']]);
  expect(frames.filter(({ type }) => type === Frame.reset).map(({ payload }) => payload[3])).toEqual([3]);
});

test("streams take turns at the connection's window", () => {
  const { session, feed, frames } = serve((stream) => {
    stream.respond(200, new Fields());
    stream.write(Buffer.alloc(200_000));
    return undefined;
  });
  feed(Buffer.concat([OPENING, ...[1, 3, 5, 7].map((id) => head(id, END))]));
  session.flush();
  frames.length = 0;
  for (let round = 0; round < 4; round++) {
    feed(frameOf(Frame.windowUpdate, 0, 0, uint32(100)));
    session.flush();
  }
  expect(new Set(frames.map(({ id }) => id))).toEqual(new Set([3, 5, 7]));
});

test('a peer that asks for replies and does not read them is cut off', () => {
  const { session, sink, feed, events, frames } = serve();
  feed(OPENING);
  sink.isCongested = true;
  for (let second = 0; second < 10; second++) {
    feed(Buffer.concat(Array(500).fill(frameOf(Frame.ping, 0, 0, Buffer.alloc(8)))));
    session.renewAllowance();
  }
  expect(events).toEqual([['error', 0xb, 'The peer asks for replies that it does not read.']]);
  expect(frames.length).toBeLessThan(1010);
});

test('one that reads, however slowly, is not', () => {
  const { session, sink, feed, events } = serve();
  feed(OPENING);
  sink.isCongested = true;
  for (let second = 0; second < 10; second++) {
    feed(Buffer.concat(Array(500).fill(frameOf(Frame.ping, 0, 0, Buffer.alloc(8)))));
    session.renewAllowance();
    session.onDrain();
  }
  expect(events).toEqual([]);
});
