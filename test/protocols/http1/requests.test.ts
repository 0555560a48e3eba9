import { expect, test } from 'vitest';
import { eventsOf, eventsOfEverySplit } from './events.ts';
import { forward } from './fuzz/forward.ts';

const NEXT = 'GET /next HTTP/1.1\r\nHost: h\r\n\r\n';
const head = (...lines) => `${lines.join('\r\n')}\r\n\r\n`;
const get = (...lines) => head('GET / HTTP/1.1', 'Host: h', ...lines);
const chunked = (body) => head('POST / HTTP/1.1', 'Host: h', 'Transfer-Encoding: chunked') + body;
const END = { end: [] };

test.each([
  [
    'a plain request',
    head('GET /a?b=c HTTP/1.1', 'hOsT: h:80', 'X-A: \t1 2 ', 'X-A:', 'X-B: \xe9'),
    [
      {
        head: {
          method: 'GET',
          target: '/a?b=c',
          authority: 'h:80',
          version: '1.1',
          keepAlive: true,
          bodyLength: 0,
          fields: ['hOsT: h:80', 'X-A: 1 2', 'X-A: ', 'X-B: \xe9'],
        },
      },
      END,
    ],
  ],
  ['a sized body', `${get('Content-Length: 3')}a\r\n`, [{ head: { bodyLength: 3 } }, { body: 'a\r\n' }, END]],
  [
    'a length that is given twice alike',
    `${get('Content-Length: 1', 'content-length: 1')}a`,
    [{ head: { fields: ['Host: h', 'Content-Length: 1'] } }, { body: 'a' }, END],
  ],
  [
    'chunks with extensions and trailers',
    chunked('2;a="b"\r\nab\r\n00A\r\n0123456789\r\n0\r\nX-Sum: 1\r\nHost: other\r\n\r\n'),
    [{ head: { bodyLength: -1, fields: ['Host: h'] } }, { body: 'ab0123456789' }, { end: ['X-Sum: 1'] }],
  ],
  ['a stray CRLF before it', `\r\n${get()}`, [{ head: { target: '/' } }, END]],
  ['HTTP/1.0 without Host', head('GET / HTTP/1.0'), [{ head: { authority: '', keepAlive: false } }, END]],
  [
    'HTTP/1.0 keep-alive',
    head('GET / HTTP/1.0', 'Connection: Keep-Alive'),
    [{ head: { keepAlive: true } }, END],
  ],
  [
    'connection options',
    get('Connection: x-a, Close, host', 'X-A: 1', 'Keep-Alive: timeout=5', 'X-B: 2'),
    [{ head: { keepAlive: false, fields: ['Host: h', 'X-B: 2'] } }, END],
  ],
  [
    'an absolute target',
    head('GET http://other:81?q HTTP/1.1', 'Host: h'),
    [{ head: { target: '/?q', authority: 'other:81', fields: ['Host: other:81'] } }, END],
  ],
  ['an upgrade', get('Connection: upgrade', 'Upgrade: websocket'), [{ head: { upgrade: 'websocket' } }, END]],
  ['an upgrade to h2c', get('Connection: upgrade', 'Upgrade: h2c'), [{ head: { upgrade: undefined } }, END]],
])('reads %s, and the request after it', (_, text, expected) => {
  expect(eventsOfEverySplit(text)).toMatchObject(expected);
  expect(eventsOfEverySplit(text + NEXT)).toMatchObject([...expected, { head: { target: '/next' } }, END]);
});

test.each([
  ['both framings', get('Content-Length: 1', 'Transfer-Encoding: chunked'), 400],
  ['two lengths', get('Content-Length: 1', 'Content-Length: 2'), 400],
  ['a signed length', get('Content-Length: +1'), 400],
  ['an empty length', get('Content-Length:'), 400],
  ['a length past 2^53', get('Content-Length: 9007199254740993'), 400],
  ['chunked twice', get('Transfer-Encoding: chunked', 'Transfer-Encoding: chunked'), 400],
  ['a coding after chunked', get('Transfer-Encoding: chunked, gzip'), 400],
  ['a coding before chunked', get('Transfer-Encoding: gzip, chunked'), 501],
  ['chunked in HTTP/1.0', head('POST / HTTP/1.0', 'Transfer-Encoding: chunked'), 400],
  ['a space before the colon', get('X-A : 1'), 400],
  ['a folded line', get('X-A: 1', ' 2'), 400],
  ['an empty name', get(': 1'), 400],
  ['a bare CR', get('X-A: 1\r2'), 400],
  ['a bare LF', get('X-A: 1\nX-B: 2'), 400],
  ['a NUL', get('X-A: \0'), 400],
  ['no Host', head('GET / HTTP/1.1'), 400],
  ['two Hosts', get('Host: h'), 400],
  ['a Host with a path', head('GET / HTTP/1.1', 'Host: h/x'), 400],
  ['credentials in the target', head('GET http://u@h/ HTTP/1.1', 'Host: h'), 400],
  ['a fragment', head('GET /#x HTTP/1.1', 'Host: h'), 400],
  ['two spaces', head('GET  / HTTP/1.1', 'Host: h'), 400],
  ['GET *', head('GET * HTTP/1.1', 'Host: h'), 400],
  ['CONNECT', head('CONNECT h:443 HTTP/1.1', 'Host: h'), 501],
  ['another version', head('GET / HTTP/2.0', 'Host: h'), 505],
  ['endless blank lines', '\r\n'.repeat(5), 400],
  ['a long target', `GET /${'a'.repeat(200)}`, 414],
  ['long headers', get(`X-A: ${'a'.repeat(200)}`), 431],
])('refuses %s, and reads nothing after it', (_, text, status) => {
  expect(eventsOfEverySplit(text + NEXT, { maxHeadSize: 128 })).toEqual([{ error: status }]);
});

test.each([
  'x\r\n',
  '-1\r\n',
  '0x1\r\n',
  '1 \r\n',
  '\r\n',
  '1\n',
  '1;a\nb\r\n',
  `${'f'.repeat(14)}\r\n`,
  '1\r\nabc',
])('refuses the chunk %j', (text) => {
  const events = eventsOfEverySplit(chunked(text) + NEXT);
  expect(events.at(-1)).toEqual({ error: 400 });
  expect(events).not.toContainEqual(END);
});

test.each([
  ['Content-Length: 2', 'tcp'],
  ['Content-Length: 65536', 'tcp'],
  ['Content-Length: 65537', undefined],
  ['Transfer-Encoding: chunked', undefined],
])('with %s, the offer of an upgrade is %s', (framing, upgrade) => {
  expect(eventsOf([get('Connection: Upgrade', 'Upgrade: tcp', framing)])).toMatchObject([
    { head: { upgrade } },
  ]);
});

test('an offer is written with its body', () => {
  const text = `${get('Content-Length: 2', 'Connection: Upgrade', 'Upgrade: tcp')}{}`;
  expect(forward([text], {})).toMatchObject([{ wire: text, meaning: { body: '{}', isComplete: true } }]);
});

test('refuses a first line that is not HTTP without waiting for more', () => {
  expect(eventsOfEverySplit('SSH-2.0-OpenSSH\r\n')).toEqual([{ error: 400 }]);
});

test('takes a head of exactly the limit, and not a byte more', () => {
  expect(eventsOfEverySplit(get(), { maxHeadSize: get().length }).at(-1)).toEqual(END);
  expect(eventsOfEverySplit(get(), { maxHeadSize: get().length - 1 })).toEqual([{ error: 431 }]);
});

test('refuses chunk extensions that outweigh the body', () => {
  expect(eventsOf([chunked(`1;${'e'.repeat(1000)}\r\na\r\n`.repeat(20))]).at(-1)).toEqual({ error: 400 });
});

test.each(['GET / HT', `${get('Content-Length: 2')}a`, chunked('1\r\na\r\n')])(
  '%j is cut short by a close',
  (text) => {
    expect(eventsOfEverySplit(text, { close: true }).at(-1)).toEqual({ error: 400 });
  },
);
