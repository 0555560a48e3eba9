// What holds for every input. `npm test` checks each briefly, and `npm run fuzz` at length.

import assert from 'node:assert/strict';
import fc from 'fast-check';
import { eventsOf } from '../events.ts';
import { forward } from './forward.ts';
import { mutated, type Side, sloppy, valid } from './messages.ts';
import { narrowToNode, requestsReadByNode, responsesReadByNode } from './node-reader.ts';

/** A letter for each event: whole messages, then perhaps the beginning of one and a single error. */
const EVENT_ORDER = /^(?:i*hb?e)*i*(?:(?:hb?)?!)?$/;
const LETTERS = { interim: 'i', head: 'h', body: 'b', end: 'e', error: '!' };
/** Sent last. Node reads it only if it saw the message before it end in the same place. */
const SENTINEL = { request: 'GET /last HTTP/1.1\r\nHost: a\r\n\r\n', response: 'HTTP/1.1 204 Last\r\n\r\n' };

const pieceSizes = fc.array(fc.oneof(fc.integer({ min: 1, max: 4 }), fc.integer({ min: 1, max: 6000 })), {
  minLength: 1,
});

function cut(wire, sizes) {
  const pieces = [];
  for (let at = 0; at < wire.length; at += pieces.at(-1).length) {
    pieces.push(wire.slice(at, at + sizes[pieces.length % sizes.length]));
  }
  return pieces;
}

export async function assertNodeAgrees(pieces, options) {
  const { answering } = options;
  const messages = forward(pieces, options, narrowToNode);
  const last = messages.at(-1);
  if (last?.meaning.isComplete && !(answering && last.isUpgrade)) {
    messages.push(
      ...forward([answering ? SENTINEL.response : SENTINEL.request], { answering }, narrowToNode),
    );
  }
  const wires = messages.map(({ wire }) => wire);
  const read = await (answering ? responsesReadByNode(wires, answering.method) : requestsReadByNode(wires));
  assert.deepEqual(
    read,
    messages.map(({ meaning }) => meaning),
  );
}

function propertiesOf(side: Side) {
  return Object.entries({
    [`valid ${side}s are accepted, with the bodies that were sent`]: fc.property(
      valid[side],
      ({ wire, options, bodies }) => {
        const read = forward([wire], options).map(({ meaning }) => meaning.isComplete && meaning.body);
        assert.deepEqual(read, bodies);
      },
    ),
    [`any split of ${side}s gives the same events`]: fc.property(
      mutated(side),
      pieceSizes,
      ({ wire, options }, sizes) => {
        const whole = eventsOf([wire], options);
        assert.deepEqual(eventsOf(cut(wire, sizes), options), whole);
        assert.deepEqual(eventsOf([...wire], options), whole);
      },
    ),
    [`no ${side} throws, stalls, or is left without an end or an error`]: fc.property(
      mutated(side),
      ({ wire, options }) => {
        const letters = eventsOf([wire], options).map((event) => LETTERS[Object.keys(event)[0]]);
        assert.match(letters.join(''), EVENT_ORDER);
      },
    ),
    [`Node reads forwarded ${side}s as Weir does`]: fc.asyncProperty(
      mutated(side),
      pieceSizes,
      ({ wire, options }, sizes) => assertNodeAgrees(cut(wire, sizes), options),
    ),
  });
}

const sloppyIsTidied = fc.property(sloppy, ({ wire, tidy, options }) => {
  const forwarded = forward([wire], options);
  assert.ok(forwarded.at(-1).meaning.isComplete);
  assert.deepEqual(forwarded, forward([tidy], options));
});

export const PROPERTIES = [
  ...propertiesOf('request'),
  ...propertiesOf('response'),
  ['sloppy responses are forwarded byte for byte as well-formed ones are', sloppyIsTidied] as const,
];
