import fc from 'fast-check';
import { expect, test } from 'vitest';
import { bodyChunk, end, headers, PONG, packet, wantBody } from '../../support/ajp-packets.ts';
import { PROPERTIES, parse } from './properties.ts';

test.each(PROPERTIES)('%s', async (_, property) => {
  const result = await fc.check(property, { seed: 1, numRuns: 200 });
  expect(result.errorInstance, fc.defaultReportMessage(result)).toBeNull();
});

const sized = (length: string) => headers(200, [[0xa003, length]]);

test.each([
  ['HTTP/1.1 400 \r\n', 'not AJP'],
  [packet(''), 'type none'],
  [PONG, 'type 9'],
  [end(), 'type 5'],
  [headers(200) + headers(200), 'type 4'],
  [headers(101), 'status'],
  [headers(200, [['a', 'b\r\nc: d']]), 'does not allow'],
  [headers(200, [['a b', 'c']]), 'does not allow'],
  [headers(200, [[0xa0ff, 'c']]), 'does not allow'],
  [sized('-1'), 'not one number'],
  [sized('1, 2'), 'not one number'],
  [sized('1') + bodyChunk('ab'), 'longer'],
  [sized('3') + bodyChunk('ab') + end(), 'shorter'],
  [bodyChunk('a'), 'before the headers'],
  [headers(200) + packet('\x03\x00\x09a'), 'past its packet'],
  [headers(200) + bodyChunk('a') + end(false), 'gave up'],
  [wantBody(0), '0 bytes'],
])('%j is refused: %s', (text, message) => {
  expect(parse(text).outcome).toContain(message);
  expect(parse(text, [1]).outcome).toContain(message);
});

test('hop-by-hop headers are dropped, and a server that said that it would close has not failed', () => {
  const fields = Object.entries({
    Connection: 'close, X-Hop',
    'X-Hop': '1',
    'Transfer-Encoding': 'chunked',
    A: 'b',
  });
  expect(parse(headers(200, fields) + end(false))).toMatchObject({
    head: { text: 'A: b\r\n' },
    outcome: 'close',
  });
});

test.each([
  ['HEAD', 200, 'Content-Length: 2\r\n'],
  ['GET', 204, ''],
  ['GET', 205, 'Content-Length: 0\r\n'],
  ['GET', 304, 'Content-Length: 2\r\n'],
])('%s with %i has no body', (method, status, text) => {
  const seen = parse(headers(status, [[0xa003, '2']]) + bodyChunk('ab') + end(), [3], method);
  expect(seen).toMatchObject({ head: { bodyLength: 0, text }, body: '', outcome: 'reuse' });
});
