import { expect, test } from 'vitest';
import { eventsOf, eventsOfEverySplit } from './events.ts';
import { forward } from './fuzz/forward.ts';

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

const CHUNKED = 'Transfer-Encoding: chunked';
const CHUNKS = '2\r\nhi\r\n0\r\n\r\n';
const sized = (...lines) => `${head(...lines, 'Content-Length: 2')}hi`;
const OK = 'HTTP/1.1 200 OK';

test.each([
  ['bare LFs', 'HTTP/1.1 200 OK\nContent-Length: 2\n\nhi', sized(OK)],
  ['mixed line endings', 'HTTP/1.1 200 OK\r\nContent-Length: 2\n\r\nhi', sized(OK)],
  ['blank lines before it', `\r\n\n${sized(OK)}`, sized(OK)],
  ['blanks in its status line', sized('HTTP/1.1 \t200\t OK'), sized(OK)],
  ['a later version', sized('HTTP/1.2 200 OK'), sized(OK)],
  ['another major version', sized('HTTP/2.0 200 OK'), sized(OK)],
  ['a control character in its reason', sized('HTTP/1.1 200 O\0K'), sized('HTTP/1.1 200 O K')],
  ['control characters in a value', sized(OK, 'X-A: 1\0\x012\x7f'), sized(OK, 'X-A: 1  2')],
  ['folded lines', sized(OK, 'X-A: 1 ', '\t2', ' ', ' X-B: 3'), sized(OK, 'X-A: 1 2 X-B: 3')],
  ['a folded length', `${ok('Content-Length:', ' 2')}hi`, sized(OK)],
  ['blanks around a name', sized(OK, ' X-A: 1', 'X-B\t : 2'), sized(OK, 'X-A: 1', 'X-B: 2')],
  ['a padded length', `${ok(`Content-Length: ${'0'.repeat(20)}2, 02`)}hi`, sized(OK)],
  ['chunks in HTTP/1.0', head('HTTP/1.0 200 OK', CHUNKED) + CHUNKS, ok(CHUNKED) + CHUNKS],
  ['chunked twice', ok(CHUNKED, CHUNKED) + CHUNKS, ok(CHUNKED) + CHUNKS],
  ['identity before chunked', ok('Transfer-Encoding: identity,, chunked') + CHUNKS, ok(CHUNKED) + CHUNKS],
  ['identity alone', `${ok('Transfer-Encoding: identity')}hi`, ok(CHUNKED) + CHUNKS],
  ['bare LFs around chunks', `${ok(CHUNKED)}2\nhi\n0\n\n`, ok(CHUNKED) + CHUNKS],
  ['padded chunk sizes', `${ok(CHUNKED)}${'0'.repeat(40)}2 \r\nhi\r\n0\t\r\n\r\n`, ok(CHUNKED) + CHUNKS],
  ['sloppy trailers', `${ok(CHUNKED)}0\r\nX-A: 1\n 2\n\n`, `${ok(CHUNKED)}0\r\nX-A: 1 2\r\n\r\n`],
])('a response with %s is forwarded well formed', (_, text, tidy) => {
  const options = { ...GET, close: true };
  expect(eventsOfEverySplit(text, options).at(-1)).toHaveProperty('end');
  expect(forward([text], options).map(({ wire }) => wire)).toEqual([tidy]);
});

test.each([
  ['+OK secret', 'The response does not start with HTTP/.'],
  ['\x15\x03\x03\0\x02', 'The response does not start with HTTP/. It looks like TLS.'],
  ['\0\0\x12\x04', 'The response does not start with HTTP/. It looks like HTTP/2.'],
  ['\n'.repeat(5), 'Too many blank lines precede the status line.'],
  ['HTTP/2 200 OK\r\n', "The status line's version is not of the form HTTP/1.1."],
  ['HTTP/1.1 20 OK\r\n', 'The status is not a number from 100 to 999.'],
  ['HTTP/1.1 2000 OK\r\n', 'The status is not a number from 100 to 999.'],
  ['HTTP/1.1 200 OK\rX-A: 1\r\n', 'Line 1 of the head has a CR without an LF.'],
  [ok('X-A: 1', 'secret'), 'Line 3 of the head has no colon.'],
  [ok(': secret'), 'Line 2 of the head has no name before its colon.'],
  [ok('a secret: 1'), 'Line 2 of the head has a character in its name that no header name may have.'],
  [ok('Content-Length : 1'), 'Line 2 of the head has blanks around the name Content-Length.'],
  [ok(` ${CHUNKED}`), 'Line 2 of the head has blanks around the name Transfer-Encoding.'],
  [ok('Transfer-Encoding: \vchunked'), 'Transfer-Encoding holds a control character.'],
  [ok('Content-Length: 1', CHUNKED), 'Both Content-Length and Transfer-Encoding are present.'],
  [ok('Content-Length: 1, 2'), 'Content-Length has differing values.'],
  [ok('Content-Length: 1', ' 2'), 'Content-Length is not a whole number of at most 15 digits.'],
  [
    ok('Transfer-Encoding: gzip, chunked'),
    'Transfer-Encoding names a coding other than chunked, which was not asked for.',
  ],
  [ok(`${CHUNKED},`), 'Transfer-Encoding does not end in chunked.'],
  [ok('Transfer-Encoding:'), 'Transfer-Encoding is empty.'],
  [`${ok(CHUNKED)}secret\r\n`, 'A chunk size is not a hexadecimal number.'],
  [`${ok(CHUNKED)}${'f'.repeat(14)}\r\n`, 'A chunk size has more than 13 digits.'],
  [`${ok(CHUNKED)}1\rx`, "A chunk's size line has a CR without an LF."],
  [`${ok(CHUNKED)}1;a\nb\r\n`, 'A chunk extension ends in an LF without a CR.'],
  [`${ok(CHUNKED)}1\r\nab\n`, "A chunk's data does not end where its size says."],
  [`${ok(CHUNKED)}1\r\na0\r\n\r\n`, "A chunk's data does not end where its size says."],
  [`${ok(CHUNKED)}0\r\nsecret\r\n\r\n`, 'Line 1 of the trailers has no colon.'],
  [head('HTTP/1.1 101 Go', 'Upgrade: a'), 'A 101 answers a request that offered no upgrade.'],
])('refuses %j at once, and says why', (text, message) => {
  expect(eventsOfEverySplit(text, { ...GET, explain: true }).at(-1)).toEqual({ error: `400 ${message}` });
});

test('a 101 needs Upgrade, but not Connection', () => {
  const options = { answering: { method: 'GET', upgrade: 'tcp' }, explain: true };
  expect(eventsOf([head('HTTP/1.1 101 Go', 'Upgrade: tcp')], options)).toMatchObject([
    { head: { upgrade: 'tcp' } },
  ]);
  expect(eventsOf([head('HTTP/1.1 101 Go')], options)).toEqual([
    { error: '400 A 101 names no protocol in Upgrade.' },
  ]);
});

test.each([
  [head('HTTP/1.0 200 OK', 'Connection: keep-alive', CHUNKED)],
  [head('HTTP/1.1 204 None', 'Content-Length: 5')],
  [head('HTTP/1.1 204 None', CHUNKED)],
])('no response is expected after %j', (text) => {
  expect(eventsOf([text], GET)[0].head).toMatchObject({ keepAlive: false, fields: [] });
});

test.each([
  [['Transfer-Encoding: gzip, chunked']],
  [['Content-Length: x']],
  [['Content-Length: 5', CHUNKED]],
])('a response without a body ends at its head, and loses %j', (lines) => {
  for (const [method, status] of [
    ['GET', 204],
    ['GET', 304],
    ['HEAD', 200],
  ]) {
    const text = head('HTTP/1.1 103 Hints', ...lines) + head(`HTTP/1.1 ${status} X`, ...lines);
    expect(eventsOfEverySplit(text, { answering: { method } })).toMatchObject([
      { interim: { fields: [] } },
      { head: { status, bodyLength: 0, fields: [] } },
      END,
    ]);
  }
});

test('interim responses cannot go on for ever', () => {
  const events = eventsOf([head('HTTP/1.1 102 Busy').repeat(500)], GET);
  expect(events).toHaveLength(101);
  expect(events.at(-1)).toEqual({ error: 400 });
});
