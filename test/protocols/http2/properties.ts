// What holds for the HTTP/2 codec whatever the input. `npm test` tries a few inputs, and `npm run fuzz` many.

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:http2';
import { Duplex } from 'node:stream';
import fc from 'fast-check';
import { ProtocolError } from '../../../src/protocols/http1/grammar.ts';
import { MessageWriter } from '../../../src/protocols/http1/writer.ts';
import { readRequest, readTrailers } from '../../../src/protocols/http2/heads.ts';
import { Fields } from '../../../src/protocols/message/fields.ts';
import { END, END_HEADERS, Frame, frameOf, GET, literalBlock, setting, uint32 } from '../../support/http2.ts';
import { eventsOf } from '../http1/events.ts';
import { narrowToNode, requestsReadByNode } from '../http1/fuzz/node-reader.ts';
import { OPENING, pairsOf, serve } from './server.ts';

const PADDED = 0x8;
const latin1 = (text: string) => Buffer.from(text, 'latin1');
const bytes = (maxLength: number) =>
  fc.uint8Array({ maxLength, size: 'max' }).map((array) => Buffer.from(array));
const sizes = fc.array(fc.oneof(fc.integer({ min: 1, max: 12 }), fc.integer({ min: 1, max: 20_000 })), {
  minLength: 1,
});
const name = fc.oneof(
  fc.stringMatching(/^x-[a-z0-9_.]{1,12}$/),
  fc.constantFrom('accept', 'vary', 'via', 'x-a', 'x-b'),
);
const value = fc.oneof(
  fc.stringMatching(/^[!-~\x80-\xff]([\t -~\x80-\xff]{0,30}[!-~])?$/),
  fc.constantFrom('', 'same', 'a'.repeat(126), '0'.repeat(900), 'é'.repeat(3000), 'z'.repeat(20_000)),
);

// Any split

const request = fc.record({
  fields: fc.dictionary(name, fc.stringMatching(/^[!-~]{0,40}$/), { maxKeys: 4, noNullPrototype: true }),
  cut: fc.option(fc.nat(40)),
  pieces: fc.array(
    fc.tuple(fc.oneof(bytes(20), fc.constant(Buffer.alloc(9000, 'b'))), fc.option(fc.nat(9))),
    { maxLength: 3 },
  ),
  between: fc.constantFrom(
    frameOf(Frame.ping, 0, 0, Buffer.alloc(8)),
    frameOf(0x77, 0, 0),
    setting(4, 100),
    Buffer.alloc(0),
  ),
});

function framesOf({ fields, cut, pieces, between }, id: number): Buffer[] {
  const block = literalBlock({ ...GET, ...fields });
  const head =
    cut === null
      ? [frameOf(Frame.headers, END_HEADERS, id, block)]
      : [
          frameOf(Frame.headers, 0, id, block.subarray(0, cut)),
          frameOf(Frame.continuation, END_HEADERS, id, block.subarray(cut)),
        ];
  const data = pieces.map(([piece, padding]) =>
    padding === null
      ? frameOf(Frame.data, 0, id, piece)
      : frameOf(Frame.data, PADDED, id, Buffer.concat([Buffer.of(padding), piece, Buffer.alloc(padding)])),
  );
  return [...head, between, ...data, frameOf(Frame.data, END, id)];
}

const requests = fc.array(request, { minLength: 1, maxLength: 3 });
const conversationOf = (all) =>
  Buffer.concat([OPENING, ...all.flatMap((one, index) => framesOf(one, 2 * index + 1))]);
const edits = fc.array(fc.tuple(fc.nat(), fc.boolean(), fc.nat(255)), { minLength: 1, maxLength: 3 });

function heard(input: Buffer, cuts?: number[]) {
  const { feed, events, frames } = serve();
  feed(input, cuts);
  return { events, frames };
}

// HPACK

/** Each head goes from node:http2, which is nghttp2, to the codec, and comes back as the response's. */
async function echoedByNghttp2(heads: { fields: [string, string][]; tableSize: number | null }[]) {
  const received = [];
  const { session, wire, feed, events } = serve((stream, list) => {
    received.push(pairsOf(list).filter(([key]) => !key.startsWith(':')));
    stream.respond(200, Fields.from(received.at(-1).map(([key, text]) => [key.toUpperCase(), text])));
    stream.end(undefined);
    return undefined;
  });
  const socket = new Duplex({
    read() {},
    write(chunk, _encoding, done) {
      feed(chunk);
      session.flush();
      done();
    },
  });
  wire.on('data', (chunk) => setImmediate(() => socket.push(chunk)));
  // What the session wrote before anybody listened.
  socket.push(frameOf(Frame.settings, 0, 0));
  const client = connect('http://a', { createConnection: () => socket, maxSendHeaderBlockLength: 1 << 20 });
  const returned = [];
  try {
    for (const { fields, tableSize } of heads) {
      if (tableSize !== null) client.settings({ headerTableSize: tableSize });
      const [, , list] = await once(client.request(fields.flat()), 'response');
      returned.push(list.slice(2));
    }
  } finally {
    client.on('error', () => {}).destroy();
  }
  return { received, returned, errors: events.filter(([kind]) => kind === 'error') };
}

const heads = fc.array(
  fc.record({
    fields: fc.array(fc.tuple(name, value), { maxLength: 3 }),
    tableSize: fc.option(fc.constantFrom(0, 50, 200, 4096, 65_536), { freq: 2 }),
  }),
  { minLength: 1, maxLength: 12, size: 'max' },
);

// Windows

const amount = fc.oneof(fc.integer({ min: 1, max: 50 }), fc.integer({ min: 1, max: 140_000 }));
const steps = fc.array(
  fc.tuple(
    fc.constantFrom('write', 'write', 'stream', 'connection', 'settings', 'congest', 'drain', 'flush'),
    fc.constantFrom(1, 3),
    amount,
  ),
  { maxLength: 25, size: 'max' },
);
const PATTERN = Buffer.from(Array.from({ length: 141_000 }, (_, index) => index % 251));

/** Plays the client, and keeps its own account of the windows. */
function sendWithin(plan: [string, number, number][]) {
  const streams = {};
  const { session, sink, frames, feed } = serve((stream) => {
    streams[stream.id] = { stream, window: 65_535, written: 0, received: [], isEnded: false };
    stream.respond(200, new Fields());
    return undefined;
  });
  const connection = { window: 65_535, initial: 65_535 };
  feed(
    Buffer.concat([
      OPENING,
      ...[1, 3].map((id) => frameOf(Frame.headers, END | END_HEADERS, id, literalBlock(GET))),
    ]),
  );

  function step(kind: string, id: number, count: number) {
    const own = streams[id];
    if (kind === 'write') {
      const piece = Buffer.from(PATTERN.subarray(own.written % 251, (own.written % 251) + count));
      own.stream.write(count < 40 ? piece.toString('latin1') : piece);
      own.written += count;
      piece.fill(0);
    } else if (kind === 'stream' || kind === 'connection') {
      (kind === 'stream' ? own : connection).window += count;
      feed(frameOf(Frame.windowUpdate, 0, kind === 'stream' ? id : 0, uint32(count)));
    } else if (kind === 'settings') {
      for (const each of Object.values(streams)) each.window += count - connection.initial;
      connection.initial = count;
      feed(setting(4, count));
    } else if (kind === 'end') own.stream.end(undefined);
    else if (kind === 'flush') session.flush();
    else sink.isCongested = kind === 'congest';
    if (kind === 'drain') session.onDrain();

    for (const { id: to, flags, payload } of frames.splice(0).filter(({ type }) => type === Frame.data)) {
      assert.ok(!sink.isCongested && !streams[to].isEnded && payload.length <= 16_384);
      assert.ok(payload.length <= Math.max(0, Math.min(streams[to].window, connection.window)));
      streams[to].window -= payload.length;
      connection.window -= payload.length;
      streams[to].received.push(payload);
      streams[to].isEnded = (flags & END) !== 0;
    }
  }
  for (const each of plan) step(...each);
  for (const kind of ['end', 'flush', 'drain', 'flush', 'stream', 'flush', 'connection', 'flush'])
    for (const id of [1, 3]) step(kind, id, 1 << 24);
  return { streams: Object.values(streams), open: session.streams.length };
}

// Translation

const odd = fc.constantFrom(
  '',
  ' ',
  '\r\n',
  '\n',
  '\0',
  ':',
  ',',
  '\t',
  '\xa0',
  'A',
  '\r\n\r\nGET /x HTTP/1.1\r\n',
);
const spoiled = (text: fc.Arbitrary<string>) =>
  fc.oneof(
    { weight: 12, arbitrary: text },
    fc.tuple(text, odd, fc.nat(3)).map(([all, more, at]) => all.slice(0, at) + more + all.slice(at)),
  );
const oddField = fc.tuple(
  spoiled(
    fc.constantFrom(
      'x-a',
      'cookie',
      'content-length',
      'content-length',
      'host',
      'te',
      'transfer-encoding',
      'connection',
      ':path',
    ),
  ),
  spoiled(fc.constantFrom('0', '3', '03', '3, 3', '5', '-1', 'chunked', 'trailers', 'a.test', '/b')),
);
const oddRequest = fc.record({
  pseudo: fc.tuple(
    spoiled(fc.constantFrom('GET', 'POST')),
    spoiled(fc.constantFrom('/', '/a?b')),
    spoiled(fc.constant('a.test')),
  ),
  fields: fc.array(oddField, { maxLength: 2 }),
  body: fc.constantFrom('', 'abc', '0\r\n\r\n', 'GET /x HTTP/1.1\r\nHost: a\r\n\r\n'),
  trailers: fc.option(fc.array(oddField, { maxLength: 1 }), { freq: 2 }),
});

/** What a proxy writes to an HTTP/1.1 upstream, and the request that it means by that, if it was whole. */
function translate({ pseudo: [method, path, authority], fields, body, trailers }) {
  const result = { text: '', head: undefined, isWhole: false };
  const writer = new MessageWriter({
    write(chunk) {
      result.text += chunk.toString('latin1');
      return true;
    },
  });
  const { feed } = serve((stream, list, isLast) => {
    function orReset(action: () => void) {
      try {
        action();
      } catch (error) {
        assert.ok(error instanceof ProtocolError);
        stream.reset(1);
      }
    }
    orReset(() => {
      result.head = readRequest(list, isLast, 8192);
      narrowToNode(result.head, undefined);
      stream.expectBody(result.head.bodyLength);
      writer.requestHead(result.head);
    });
    const onEnd = (last) =>
      orReset(() => {
        writer.end(last && readTrailers(last, 8192));
        result.isWhole = true;
      });
    return { onData: (chunk) => writer.body(chunk), onEnd };
  });
  const all = [
    [':method', method],
    [':scheme', 'http'],
    [':path', path],
    [':authority', authority],
    ...fields,
  ];
  const frames = [
    [Frame.headers, END_HEADERS, literalBlock(all)],
    ...(body ? [[Frame.data, 0, latin1(body)]] : []),
    ...(trailers ? [[Frame.headers, END_HEADERS, literalBlock(trailers)]] : []),
  ];
  frames.at(-1)[1] |= END;
  feed(Buffer.concat([OPENING, ...frames.map(([type, flags, payload]) => frameOf(type, flags, 1, payload))]));
  return result;
}

export const PROPERTIES = [
  [
    'HTTP/2: requests are read as they were written, however they are split',
    fc.property(requests, sizes, (all, cuts) => {
      const expected = all.flatMap(({ fields, pieces }, index) => [
        ['request', 2 * index + 1, Object.entries({ ...GET, ...fields })],
        ...pieces
          .filter(([piece]) => piece.length > 0)
          .map(([piece]) => ['data', 2 * index + 1, piece.toString('latin1')]),
        ['end', 2 * index + 1, undefined],
      ]);
      assert.deepEqual(heard(conversationOf(all), cuts).events, expected);
    }),
  ],
  [
    'HTTP/2: damaged input gives the same events and replies in any split',
    fc.property(requests, edits, sizes, (all, changes, cuts) => {
      const input = conversationOf(all);
      for (const [place, isEarly, byte] of changes)
        input[place % (isEarly ? Math.min(130, input.length) : input.length)] = byte;
      assert.deepEqual(heard(input, cuts), heard(input));
    }),
  ],
  [
    'HTTP/2: HPACK agrees with nghttp2 in both directions, while the table changes its size',
    fc.asyncProperty(heads, async (all) => {
      const { received, returned, errors } = await echoedByNghttp2(all);
      const sent = all.map(({ fields }) => fields);
      assert.deepEqual(
        { received, returned, errors },
        { received: sent, returned: sent.map((each) => each.flat()), errors: [] },
      );
    }),
  ],
  [
    'HTTP/2: no window is overrun, and every byte arrives in order once they open',
    fc.property(steps, (plan) => {
      const { streams, open } = sendWithin(plan);
      assert.equal(open, 0);
      for (const { written, received } of streams) {
        const all = Buffer.concat(received);
        assert.equal(all.length, written);
        assert.ok(all.every((byte, index) => byte === index % 251));
      }
    }),
  ],
  [
    'HTTP/2: what is translated to HTTP/1.1 is read there as the same single request, by Weir and by Node',
    fc.asyncProperty(oddRequest, async (sent) => {
      const { text, head, isWhole } = translate(sent);
      if (!head) return assert.equal(text, '');
      const events = eventsOf([text]);
      const byNode = await requestsReadByNode([text]);
      assert.deepEqual(
        byNode.map(({ start }) => start),
        [`${head.method} ${head.target}`],
      );
      assert.deepEqual(
        events
          .filter((event) => event.head || event.error)
          .map((event) => [event.head?.target, event.head?.authority]),
        [[sent.pseudo[1].replace(/[\x80-\xff]/g, encodeURIComponent), head.authority]],
      );
      const bodies = [events.find((event) => event.body)?.body ?? '', byNode[0].body];
      const ends = [events.at(-1).end !== undefined, byNode[0].isComplete];
      if (isWhole)
        assert.deepEqual(
          [bodies, ends],
          [
            [sent.body, sent.body],
            [true, true],
          ],
        );
      // Once a declared length has been reached, nothing can take the request back.
      else if (ends.includes(true))
        assert.deepEqual(
          bodies.map(({ length }) => length),
          [head.bodyLength, head.bodyLength],
        );
    }),
  ],
];
