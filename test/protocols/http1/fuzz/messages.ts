// Generates what a peer might send: valid messages with their meaning, and damaged copies of them.

import fc from 'fast-check';

export type Side = 'request' | 'response';

const oneOf = fc.constantFrom;
const range = (from, to) => String.fromCharCode(...Array.from({ length: to - from + 1 }, (_, i) => from + i));
const textOf = (characters, minLength = 0) =>
  fc.string({ unit: oneOf(...characters), minLength, maxLength: 10 });
const rarely = (odd, usual) => fc.oneof({ arbitrary: usual, weight: 6 }, { arbitrary: odd, weight: 1 });

const token = textOf("abcXYZ019!#$%&'*+-.^_`|~", 1);
const text = textOf(`\t${range(0x20, 0x7e)}\x80\x85\xa0\xff`);
const blanks = oneOf(' ', '', '\t', ' \t ');
const lookalike = oneOf(
  '0\r\n\r\n',
  'GET /hidden HTTP/1.1\r\nHost: a\r\n\r\n',
  'HTTP/1.1 200 OK\r\n\r\n',
  '\r\n',
);
/** Long enough, now and then, to travel as a Buffer. */
const data = rarely(
  oneOf('x'.repeat(4096), '\xff\n'.repeat(2049)),
  fc.oneof(textOf(range(0, 255), 1), lookalike),
);

const line = (name, value) =>
  fc
    .tuple(fc.mixedCase(name), blanks, value, rarely(blanks, oneOf('')))
    .map(([n, ...v]) => `${n}:${v.join('')}\r\n`);
const lineOf = (name, ...values) => line(oneOf(name), oneOf(...values));

const harmlessLine = fc.oneof(
  { arbitrary: line(token, text), weight: 4 },
  lineOf(
    'Connection',
    'close',
    'keep-alive',
    'upgrade',
    'a, TE',
    'content-length, host',
    'transfer-encoding',
  ),
  lineOf('Upgrade', 'websocket', 'h2c', ''),
  oneOf('Connection: Upgrade\r\nUpgrade: websocket\r\n'),
  lineOf('TE', 'trailers', 'gzip, trailers'),
  lineOf('Expect', '100-continue', 'more'),
  line(
    oneOf('Keep-Alive', 'Proxy-Connection', 'Trailer', 'X_Forwarded_For', 'Content_Length'),
    oneOf('close', '7'),
  ),
);
const framingLine = fc.oneof(
  lineOf(
    'Content-Length',
    '0',
    '1',
    '5',
    '05',
    '5, 5',
    '5, 6',
    '+5',
    '-1',
    '0x5',
    '5\xa0',
    '',
    '9'.repeat(16),
  ),
  lineOf('Transfer-Encoding', 'chunked', 'gzip, chunked', 'chunked, chunked', 'identity', '\xa0chunked', ''),
);
const linesOf = (one) => fc.array(one, { maxLength: 4 }).map((lines) => lines.join(''));

const sizedBody = fc.oneof(oneOf(''), data).chain((body) => {
  const { length } = body;
  const framing = lineOf('Content-Length', `${length}`, `00${length}`, `${length}, ${length}`);
  return fc.record({ framing, wire: oneOf(body), body: oneOf(body) });
});
const chunkHeader = fc
  .tuple(oneOf('', '000'), oneOf('toLowerCase', 'toUpperCase'), oneOf('', ';a', ' ;a=b', ';a="b;\\"c"'))
  .map(([zeros, inCase, extension]) => ({ zeros, inCase, extension }));
const chunk = ([{ zeros, inCase, extension }, piece]) =>
  `${zeros}${piece.length.toString(16)[inCase]()}${extension}\r\n${piece}`;
const chunkedBody = fc
  .tuple(
    line(oneOf('Transfer-Encoding'), fc.mixedCase(oneOf('chunked'))),
    fc.array(fc.tuple(chunkHeader, data), { maxLength: 3 }),
    chunkHeader,
    linesOf(fc.oneof(harmlessLine, framingLine)),
  )
  .map(([framing, chunks, last, trailers]) => ({
    framing,
    wire: `${chunks.map((each) => `${chunk(each)}\r\n`).join('')}${chunk([last, ''])}${trailers}\r\n`,
    body: chunks.map(([, piece]) => piece).join(''),
  }));
const NO_BODY = { framing: '', wire: '', body: '' };

/** HTTP/1.0 has no chunks. */
const versionAndBody = (...others) =>
  rarely(
    fc.tuple(oneOf('1.0'), fc.oneof(sizedBody, ...others)),
    fc.tuple(oneOf('1.1'), fc.oneof(sizedBody, chunkedBody, ...others)),
  );

const path = textOf(`/?%;.${range(0x24, 0x7e)}!"\xc3\xa9`).map((rest) => `/${rest}`);
const methodAndTarget = rarely(
  oneOf(['OPTIONS', '*'], ['GET', 'http://b:80?q'], ['PUT', 'HTTPS://[::1]/a'], ['PRI', '/'], ['PLAY', '/']),
  fc.tuple(rarely(token, oneOf('GET', 'POST', 'HEAD', 'DELETE', 'M-SEARCH')), path),
);
const request = fc
  .tuple(
    rarely(oneOf('\r\n'), oneOf('')),
    methodAndTarget,
    versionAndBody(oneOf(NO_BODY)),
    lineOf('Host', 'a', 'a.example:8080', '[::1]', ''),
    linesOf(harmlessLine),
    linesOf(harmlessLine),
  )
  .map(([stray, start, [version, { framing, wire, body }], host, before, after]) => ({
    wire: `${stray}${start.join(' ')} HTTP/${version}\r\n${before}${host}${framing}${after}\r\n${wire}`,
    body,
  }));

const interim = fc
  .tuple(oneOf(100, 102, 103, 199), rarely(lineOf('Content-Length', '0', '5'), linesOf(harmlessLine)))
  .map(([status, lines]) => `HTTP/1.1 ${status} Wait\r\n${lines}\r\n`);
const response = (method, ...otherBodies) =>
  fc
    .tuple(
      rarely(linesOf(interim), oneOf('')),
      oneOf(200, 200, 204, 205, 304, 404, 999),
      fc.oneof(
        oneOf(' OK', ''),
        text.map((reason) => ` ${reason}`),
      ),
      versionAndBody(...otherBodies),
      linesOf(harmlessLine),
    )
    .map(([interims, status, reason, [version, { framing, wire, body }], lines]) => {
      const head = `${interims}HTTP/${version} ${status}${reason}\r\n${framing}${lines}\r\n`;
      return method === 'HEAD' || status === 204 || status === 304
        ? { wire: head, body: '' }
        : { wire: head + wire, body };
    });
const unframedBody = data.map((body) => ({ framing: '', wire: body, body }));
const tunnel = data.map((body) => ({
  wire: `HTTP/1.1 101 Go\r\nConnection: upgrade\r\nUpgrade: websocket\r\n\r\n${body}`,
  body,
}));

function stream(earlier, last, answering?) {
  return fc.tuple(fc.array(earlier, { maxLength: 2 }), last).map(([first, final]) => ({
    wire: [...first, final].map(({ wire }) => wire).join(''),
    bodies: [...first, final].map(({ body }) => body),
    options: { answering, maxHeadSize: 1024, close: true },
  }));
}

/** All the bytes of one connection, with the bodies that they carry. */
export const valid = {
  request: stream(request, request),
  response: fc.oneof(
    { arbitrary: stream(response('GET'), response('GET', unframedBody), { method: 'GET' }), weight: 5 },
    stream(response('HEAD'), response('HEAD', unframedBody), { method: 'HEAD' }),
    stream(response('GET'), tunnel, { method: 'GET', upgrade: 'websocket' }),
  ),
};

/** Parts of a response, each as it should be and as a careless server may send it. */
const spelled = (tidy, ...sloppy) => oneOf(tidy, ...sloppy).map((wire) => ({ tidy, wire }));
const exactly = (arbitrary) => arbitrary.map((wire) => ({ tidy: wire, wire }));
const joined = (parts) => ({
  tidy: parts.map(({ tidy }) => tidy).join(''),
  wire: parts.map(({ wire }) => wire).join(''),
});
const inTurn = (...parts) => fc.tuple(...parts).map(joined);
const several = (part) => fc.array(part, { maxLength: 3 }).map(joined);

const ending = spelled('\r\n', '\n');
const FOLDS = ['\r\n ', '\n\t', ' \r\n \r\n  '];
const sloppyLines = several(
  inTurn(
    exactly(token.map((name) => `X-${name}`)),
    spelled(': ', ' : ', '\t:', ':\r\n '),
    exactly(token),
    spelled(' ', '\0', '\x7f', ...FOLDS),
    exactly(token),
    ending,
  ),
);
const sloppyLength = (digits) =>
  spelled(digits, '0'.repeat(20) + digits, `${digits}, 0${digits}`, `\n ${digits}`);
const sloppySize = (digits) => spelled(digits, '0'.repeat(20) + digits, `${digits} \t`);
const sloppyChunk = data.chain((piece) =>
  inTurn(sloppySize(piece.length.toString(16)), ending, spelled(piece), ending),
);
const sloppyBody = fc.oneof(
  data.chain((body) =>
    inTurn(spelled('Content-Length: '), sloppyLength(`${body.length}`), ending, ending, spelled(body)),
  ),
  inTurn(
    spelled('Transfer-Encoding: '),
    spelled('chunked', 'chunked, chunked', 'identity, chunked', ',chunked', '\r\n chunked'),
    ending,
    ending,
    several(sloppyChunk),
    sloppySize('0'),
    ending,
    sloppyLines,
    ending,
  ),
);
const sloppyResponse = inTurn(
  spelled('', '\r\n', '\n\n'),
  spelled('HTTP/1.1 200 OK', 'HTTP/1.1  200\t OK', 'HTTP/1.2 200 OK', 'HTTP/1.0 200 OK\0'),
  ending,
  sloppyLines,
  sloppyBody,
);

/** The bytes of one connection, with those that a careful server would have sent. */
export const sloppy = inTurn(sloppyResponse, several(sloppyResponse)).map((responses) => ({
  ...responses,
  options: { answering: { method: 'GET' }, maxHeadSize: 1024, close: true },
}));

const place = fc.noBias(fc.nat(9999));
const edit = fc.oneof(
  fc.record({
    near: oneOf(/./gs, /[\r\n:; ]/g),
    place,
    remove: fc.nat(2),
    insert: fc.oneof(oneOf('', ...'\r\n\t\0\v\x7f\xa0 :;,01f', '\r\n'), textOf(range(0, 255))),
  }),
  fc.record({
    near: oneOf(/(?<=\n)/g),
    place,
    remove: oneOf(0),
    insert: fc.oneof(framingLine, harmlessLine, lookalike, lineOf('Host', 'b')),
  }),
  fc.record({ near: oneOf(/./gs), place, remove: rarely(oneOf(Infinity), fc.nat(40)), insert: oneOf('') }),
);

function applyEdit(wire, { near, place, remove, insert }) {
  const spots = [...wire.matchAll(near)];
  const at = spots[place % spots.length]?.index ?? 0;
  return wire.slice(0, at) + insert + wire.slice(at + remove);
}

/** A valid or sloppy stream after up to three edits, sometimes under a limit that its heads may pass. */
export function mutated(side: Side) {
  return fc
    .tuple(
      side === 'response' ? fc.oneof(valid.response, sloppy) : valid.request,
      fc.array(edit, { maxLength: 3 }),
      rarely(fc.integer({ min: 1, max: 200 }), oneOf(1024)),
    )
    .map(([{ wire, options }, edits, maxHeadSize]) => ({
      wire: edits.reduce(applyEdit, wire),
      options: { ...options, maxHeadSize, explain: true },
    }));
}
