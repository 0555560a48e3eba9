import { expect, test } from 'vitest';
import { eventsOf, eventsOfEverySplit } from './events.ts';

const head = (...lines) => `${lines.join('\r\n')}\r\n\r\n`;
const ok = (...lines) => head('HTTP/1.1 200 OK', ...lines);
const GET = { answering: { method: 'GET' } };
const END = { end: [] };

test.each([
  [
    'a sized body',
    'GET',
    `${ok('Content-Length: 2', 'Set-Cookie: a', 'Set-Cookie: b')}hi`,
    [
      {
        head: {
          status: 200,
          reason: 'OK',
          keepAlive: true,
          fields: ['Content-Length: 2', 'Set-Cookie: a', 'Set-Cookie: b'],
        },
      },
      { body: 'hi' },
      END,
    ],
  ],
  [
    'chunks and trailers',
    'GET',
    `${ok('Transfer-Encoding: Chunked')}2\r\nhi\r\n0\r\nX-A: 1\r\n\r\n`,
    [{ head: { bodyLength: -1, fields: [] } }, { body: 'hi' }, { end: ['X-A: 1'] }],
  ],
  [
    'an answer to HEAD',
    'HEAD',
    ok('Content-Length: 9'),
    [{ head: { bodyLength: 0, fields: ['Content-Length: 9'] } }, END],
  ],
  ['a 204 without a reason', 'GET', head('HTTP/1.1 204'), [{ head: { reason: '', keepAlive: true } }, END]],
  [
    'a chunked 304',
    'GET',
    head('HTTP/1.1 304 X', 'Transfer-Encoding: chunked'),
    [{ head: { bodyLength: 0 } }, END],
  ],
  [
    'interim responses',
    'GET',
    head('HTTP/1.1 100 Continue') + head('HTTP/1.1 103 Hints', 'Link: </a>') + ok('Content-Length: 0'),
    [{ interim: { status: 100 } }, { interim: { fields: ['Link: </a>'] } }, { head: { status: 200 } }, END],
  ],
])('reads %s, and the response after it', (_, method, text, expected) => {
  const options = { answering: { method } };
  expect(eventsOfEverySplit(text, options)).toMatchObject(expected);
  expect(eventsOfEverySplit(text + head('HTTP/1.1 204 Next'), options)).toMatchObject([
    ...expected,
    { head: { reason: 'Next' } },
    END,
  ]);
});

test('a body without framing ends at the close', () => {
  expect(eventsOfEverySplit(`${ok()}rest`, { ...GET, close: true })).toMatchObject([
    { head: { keepAlive: false, bodyLength: -1 } },
    { body: 'rest' },
    END,
  ]);
});

test('everything after a 101 is the tunnel', () => {
  const text = `${head('HTTP/1.1 101 Go', 'Connection: upgrade', 'Upgrade: websocket')}\x81\0`;
  expect(eventsOfEverySplit(text, { answering: { method: 'GET', upgrade: 'websocket' } })).toMatchObject([
    { head: { upgrade: 'websocket' } },
    { body: '\x81\0' },
  ]);
  expect(eventsOfEverySplit(text, GET)).toEqual([{ error: 400 }]);
});

test.each([
  head('HTTP/1.1 20 OK'),
  head('HTTP/1.1 2000 OK'),
  head('HTTP/2 200 OK'),
  `\r\n${ok()}`,
  '+OK ready\r\n',
  ok('Content-Length: 1', 'Transfer-Encoding: chunked'),
  ok('Content-Length: 1, 2'),
  ok('X-A: 1', '\t2'),
])('refuses %j', (text) => {
  expect(eventsOfEverySplit(text, GET)).toEqual([{ error: 400 }]);
});

test('interim responses cannot go on for ever', () => {
  const events = eventsOf([head('HTTP/1.1 102 Busy').repeat(500)], GET);
  expect(events).toHaveLength(101);
  expect(events.at(-1)).toEqual({ error: 400 });
});
