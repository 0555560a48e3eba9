// A server's session without a socket, which notes what it is told and what it writes.

import { EventEmitter } from 'node:events';
import { PREFACE } from '../../../src/protocols/http2/frames.ts';
import { Session } from '../../../src/protocols/http2/session.ts';
import { Frame, frameOf, onFrames } from '../../support/http2.ts';

export const OPENING = Buffer.concat([Buffer.from(PREFACE), frameOf(Frame.settings, 0, 0)]);
export const pairsOf = (list) => list.fields.map(({ name, value }) => [name, value]);

/** `onRequest` may return a listener, or parts of one. */
export function serve(onRequest = (_stream, _list, _isLast): object | undefined => undefined) {
  const events = [];
  const frames = [];
  const wire = new EventEmitter();
  onFrames(wire, (frame) => frames.push(frame));
  const sink = { isCongested: false, write: (chunk) => wire.emit('data', Buffer.from(chunk, 'latin1')) };
  const listener = {
    wantsFlush: () => wire.emit('work'),
    onGoaway: () => events.push(['goaway']),
    onError({ code, message }) {
      events.push(['error', code, message]);
      session.close();
    },
    onRequest(stream, list, isLast) {
      const note = (kind: string) => (what) => events.push([kind, stream.id, what]);
      note('request')(pairsOf(list));
      stream.expectBody(-1);
      stream.listener = {
        onData: (chunk) => note('data')(chunk.toString('latin1')),
        onEnd: (trailers) => note('end')(trailers && pairsOf(trailers)),
        onDrain: () => {},
        onReset: note('reset'),
        onFault: note('fault'),
        ...onRequest(stream, list, isLast),
      };
    },
  };
  const settings = { role: 'server', maxStreams: 100, maxListSize: 200_000, streamWindow: 65_535 } as const;
  const session = new Session(sink, listener, settings);

  /** In pieces of the given sizes, through a buffer that is then overwritten. */
  function feed(input: Buffer, sizes = [Infinity]) {
    for (let at = 0, turn = 0; at < input.length; turn++) {
      const piece = input.subarray(at, at + sizes[turn % sizes.length]);
      const bytes = Buffer.concat([Buffer.from('#'), piece, Buffer.from('#')]);
      session.feed(bytes, 1, bytes.length - 1);
      at += piece.length;
      bytes.fill(0);
    }
  }
  return { session, sink, wire, events, frames, feed };
}
