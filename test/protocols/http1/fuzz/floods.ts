// Inputs that repeat one thing, to see how the work grows with their size.

import { pathsAfterHost, readPath, stripSegments } from '../../../../src/core/routing/path.ts';
import { HpackEncoder } from '../../../../src/protocols/http2/hpack/encoder.ts';
import { Fields } from '../../../../src/protocols/message/fields.ts';
import { forward } from './forward.ts';

const REQUEST = 'POST / HTTP/1.1\r\nHost: a\r\n';
const RESPONSE = 'HTTP/1.1 200 OK\r\n';
const CHUNKED = 'Transfer-Encoding: chunked\r\n\r\n';

/** The text before, the text that repeats, and the text after. */
type Shape = [string, string, string];

const afterStartLine = (start): Record<string, Shape> => ({
  'tiny headers': [start, 'a:\r\n', '\r\n'],
  'one long name': [start, 'a', ':\r\n\r\n'],
  'blanks inside a value': [`${start}Connection: a`, ' ', 'b\r\n\r\n'],
  'blanks inside a length': [`${start}Content-Length: 1,1`, '\t', '1\r\n\r\n'],
  'repeated lengths': [start, 'Content-Length: 0\r\n', '\r\n'],
  'repeated codings': [start, 'Transfer-Encoding: a\r\n', CHUNKED],
  'headers named by Connection': [start, 'Connection: a\r\na:\r\n', '\r\n'],
  'upgrade offers': [`${start}Connection: upgrade\r\nUpgrade: `, 'h2x,', '\r\n\r\n'],
  'tiny chunks': [start + CHUNKED, '1\r\na\r\n', '0\r\n\r\n'],
  'one endless extension': [`${start}${CHUNKED}1`, ';a', '\r\n'],
  'an extension on every chunk': [start + CHUNKED, `1;${'a'.repeat(28)}\r\na\r\n`, '0\r\n\r\n'],
  trailers: [`${start}${CHUNKED}0\r\n`, 'a:\r\n', '\r\n'],
});
const REQUESTS: Record<string, Shape> = {
  ...afterStartLine(REQUEST),
  'a long host': ['GET / HTTP/1.1\r\nHost: ', 'a.', '!\r\n\r\n'],
  'a long absolute target': ['GET http://', 'a', '!/ HTTP/1.1\r\nHost: a\r\n\r\n'],
  'blank lines': ['', '\r\n', ''],
  pipelining: ['', `${REQUEST}\r\n`, ''],
};
const RESPONSES: Record<string, Shape> = {
  ...afterStartLine(RESPONSE),
  'bare LFs': [RESPONSE, 'a:\n', '\n'],
  folds: [`${RESPONSE}a:`, ' b\r\n', '\r\n'],
  'control characters': [`${RESPONSE}a:`, '\0', '\r\n\r\n'],
  'blanks before a colon': [`${RESPONSE}a`, ' ', ':\r\n\r\n'],
  'blanks in the status line': ['HTTP/1.1', ' ', 'x\r\n\r\n'],
  'zeros in a length': [`${RESPONSE}Content-Length: `, '0', 'x\r\n\r\n'],
  'padded chunks': [RESPONSE + CHUNKED, '1 \na\n', '0\n\n'],
  'interim responses': ['', 'HTTP/1.1 102 \r\n\r\n', ''],
};
const PATH_UNITS = ['/', '/.', '/a/..', '%2e', '%2f', '%25', '%', ';', '\\', '.', '/a;b', '/..a'];

/** Reads a path as routing does. */
function route(path: string) {
  const resolved = readPath(path)?.resolved;
  if (resolved) stripSegments(resolved, path.length);
  pathsAfterHost(`/${path}`);
}

/** Forwards pieces of any size, and lays their fields out for HTTP/2 as well. */
function relay(pieces: string[], answering) {
  for (const { meaning } of forward(pieces, { answering, maxHeadSize: 2 ** 30, close: true })) {
    const { fields } = meaning;
    const lines = Fields.from(
      fields.flatMap((name, index) => (index % 2 ? [] : [[name, fields[index + 1]]])),
    ).toText();
    new HpackEncoder().encode('', lines);
  }
}

const fill = ([before, unit, after]: Shape, size: number) =>
  before + unit.repeat(Math.ceil(size / unit.length)) + after;

const floodsOf = (side, shapes: Record<string, Shape>, answering?) =>
  Object.entries(shapes).flatMap(([name, shape]) => [
    { name: `${side}: ${name}`, run: (size) => relay([fill(shape, size)], answering) },
    { name: `${side}: ${name}, byte by byte`, run: (size) => relay([...fill(shape, size)], answering) },
  ]);

export const FLOODS = [
  ...floodsOf('request', REQUESTS),
  ...floodsOf('response', RESPONSES, { method: 'GET' }),
  {
    name: 'request: one-line headers repeated after many others',
    run: (size) => relay([fill([fill([REQUEST, 'a:\r\n', ''], size), 'tk:\r\n', '\r\n'], size)], undefined),
  },
  ...PATH_UNITS.map((unit) => ({
    name: `path: ${unit}`,
    run: (size) => route(fill(['/;', unit, 'a'], size)),
  })),
];
