// What holds for the AJP codec whatever the input. `npm test` tries a few inputs, and `npm run fuzz` many.

import assert from 'node:assert/strict';
import fc from 'fast-check';
import { AjpParser } from '../../../src/protocols/ajp/parser.ts';
import { forwardRequest } from '../../../src/protocols/ajp/writer.ts';
import { Fields } from '../../../src/protocols/message/fields.ts';
import { bodyChunk, end, headers, readRequest, wantBody } from '../../support/ajp-packets.ts';

/** What the parser makes of `text`, fed in pieces of the given sizes through one buffer that is then overwritten. */
export function parse(text: string, sizes = [Infinity], method = 'GET') {
  const seen = { head: undefined, body: '', wanted: [], outcome: undefined, consumed: 0 };
  const finish = (outcome) => {
    assert.equal(seen.outcome, undefined);
    seen.outcome = outcome;
  };
  const parser = new AjpParser({
    onPong: () => finish('pong'),
    onBodyWanted: (length) => seen.wanted.push(length),
    onHead({ status, bodyLength, fields }) {
      assert.equal(seen.head, undefined);
      seen.head = { status, bodyLength, text: fields.toText(), fields: [...fields] };
    },
    onBody(chunk) {
      assert.ok(seen.head && !seen.outcome && chunk.length > 0);
      seen.body += chunk.toString('latin1');
    },
    onEnd: (isReusable) => finish(isReusable ? 'reuse' : 'close'),
    onError: (error) => finish(error.message),
  });
  parser.expectAnswerTo(method, 65_536);
  for (let at = 0, turn = 0; at < text.length; turn++) {
    const bytes = Buffer.from(`#${text.slice(at, at + sizes[turn % sizes.length])}#`, 'latin1');
    seen.consumed += parser.feed(bytes, 1, bytes.length - 1) - 1;
    at += bytes.length - 2;
    bytes.fill(0);
  }
  if (seen.outcome && !['reuse', 'close'].includes(seen.outcome)) seen.consumed = -1;
  return seen;
}

const latin1 = (maxLength: number) =>
  fc.uint8Array({ maxLength, size: 'max' }).map((bytes) => Buffer.from(bytes).toString('latin1'));
const name = fc.stringMatching(/^x-[a-z0-9_.]{1,12}$/);
const value = fc.stringMatching(/^[!-~\x80-\xff]{0,30}$/);
const sizes = fc.array(fc.oneof(fc.integer({ min: 1, max: 9 }), fc.integer({ min: 1, max: 6000 })), {
  minLength: 1,
});

const response = fc
  .record({
    status: fc.constantFrom(200, 201, 302, 404, 500),
    fields: fc.array(fc.tuple(name, value), { maxLength: 5 }),
    pieces: fc.array(
      fc.tuple(latin1(20), fc.constantFrom(1, 1, 1, 400)).map(([text, times]) => text.repeat(times)),
      { maxLength: 4 },
    ),
    hasLength: fc.boolean(),
    asks: fc.boolean(),
  })
  .map(({ status, fields, pieces, hasLength, asks }) => {
    const body = pieces.join('');
    const all = hasLength ? [...fields, ['Content-Length', String(body.length)]] : fields;
    const text = (asks ? wantBody() : '') + headers(status, all) + pieces.map(bodyChunk).join('') + end();
    return { status, fields: all, body, text };
  });

const damaged = fc
  .tuple(
    response,
    fc.array(fc.tuple(fc.nat(), fc.boolean(), fc.nat(2), latin1(2)), { minLength: 1, maxLength: 3 }),
  )
  .map(([{ text }, edits]) =>
    edits.reduce((result, [place, isEarly, dropped, added]) => {
      const at = place % (isEarly ? 60 : result.length + 1);
      return result.slice(0, at) + added + result.slice(at + dropped);
    }, text),
  );

const request = fc.record({
  method: fc.constantFrom('GET', 'POST', 'PATCH', 'PROPFIND', 'get'),
  path: latin1(20).map((text) => `/${text.replaceAll('?', '')}`),
  query: fc.option(latin1(20), { nil: undefined }),
  fields: fc.array(
    fc.tuple(
      fc.oneof(name, fc.constantFrom('cookie', 'ajp_remote_port', 'secret', 'x'.repeat(0xa001))),
      fc.oneof(
        value,
        fc.constantFrom(8000, 0xa008, 0xffff, 0x10003).map((length) => '\xff'.repeat(length)),
      ),
    ),
    { maxLength: 3 },
  ),
  packetSize: fc.constantFrom(8192, 65_536),
});

export const PROPERTIES = [
  [
    'AJP: a response is read as it was written, however it is split and whatever follows',
    fc.property(response, sizes, latin1(6), ({ status, fields, body, text }, cuts, extra) => {
      const seen = parse(text + extra, cuts);
      assert.deepEqual(
        [seen.head.status, seen.head.fields, seen.body, seen.outcome, seen.consumed],
        [status, fields, body, 'reuse', text.length],
      );
    }),
  ],
  [
    'AJP: a damaged response reads the same in any split, and what passes is sound HTTP',
    fc.property(damaged, sizes, (text, cuts) => {
      const seen = parse(text);
      assert.deepEqual(parse(text, cuts), seen);
      if (!seen.head) return;
      const { bodyLength, text: lines } = seen.head;
      assert.match(lines, /^([\w!#$%&'*+.^`|~-]+: [\t -~\x80-\xff]*\r\n)*$/);
      if (bodyLength < 0) return;
      assert.ok(seen.body.length <= bodyLength);
      if (seen.consumed !== -1 && seen.outcome) assert.equal(seen.body.length, bodyLength);
    }),
  ],
  [
    'AJP: a request fits its packet or is refused, and nothing in it becomes an attribute',
    fc.property(request, ({ method, path, query, fields, packetSize }) => {
      const target = query === undefined ? path : `${path}?${query}`;
      const head = {
        method,
        target,
        authority: 'a',
        version: '1.1',
        fields: Fields.from(fields),
        bodyLength: 0,
      };
      const text = forwardRequest(head, { address: '192.0.2.1', isSecure: false }, 'ours', packetSize);
      if (text === undefined) {
        assert.ok(
          fields.flat().join('').length > packetSize - 200 || fields.some(([{ length }]) => length > 0xa000),
        );
        return;
      }
      assert.ok(text.length <= packetSize);
      assert.equal(Buffer.from(text, 'latin1').readUInt16BE(2), text.length - 4);
      const read = readRequest(text.slice(4));
      const { method: _, ...attributes } = read.attributes;
      assert.deepEqual([read.method, read.path, read.fields], [method, path, fields]);
      assert.deepEqual(attributes, { secret: 'ours', ...(query !== undefined && { query }) });
    }),
  ],
];
