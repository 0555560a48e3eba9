// Runs a parser over bytes and returns what it emitted, in a form that does not depend on the split.

import { RequestParser } from '../../../src/protocols/http1/request-parser.ts';
import { ResponseParser } from '../../../src/protocols/http1/response-parser.ts';

export interface Options {
  /** Parse responses to this request, not requests. */
  answering?: { method: string; upgrade?: string };
  maxHeadSize?: number;
  /** The peer closes after the last piece. */
  close?: boolean;
  /** Give an error's text after its status. */
  explain?: boolean;
}

export function eventsOf(pieces: string[], options: Options = {}) {
  const events = [];
  const plain = ({ fields, ...head }) => ({ ...head, fields: [...fields].map((field) => field.join(': ')) });
  const listener = {
    onInterim: (head) => events.push({ interim: plain(head) }),
    onHead: (head, keepAlive) => events.push({ head: { ...plain(head), keepAlive } }),
    onBody(chunk) {
      if (events.at(-1).body === undefined) events.push({ body: '' });
      events.at(-1).body += chunk.toString('latin1');
    },
    onEnd: (trailers) => events.push({ end: [...(trailers ?? [])].map((field) => field.join(': ')) }),
    onError: ({ status, message }) =>
      events.push({ error: options.explain ? `${status} ${message}` : status }),
  };
  parse(pieces, listener, options);
  return events;
}

export function parse(pieces: string[], listener, { answering, maxHeadSize = 1024, close }: Options) {
  const parser = new (answering ? ResponseParser : RequestParser)(listener, maxHeadSize);
  if (answering) parser.expectAnswerTo(answering);
  for (const piece of pieces) {
    const bytes = Buffer.from(piece, 'latin1');
    for (let offset = 0; offset < bytes.length; ) {
      const next = parser.feed(bytes, offset, bytes.length);
      if (!(next > offset && next <= bytes.length))
        throw new Error(`the parser went from ${offset} to ${next}`);
      offset = next;
    }
    // A reader reuses its buffer, so nothing that was emitted may point into it.
    bytes.fill(0);
  }
  if (close) parser.finish();
  return parser;
}

/** The events of `text`, which must be the same whole, byte by byte, and cut in two at any place. */
export function eventsOfEverySplit(text: string, options?: Options) {
  const whole = eventsOf([text], options);
  const splits = [[...text], ...[...text].map((_, at) => [text.slice(0, at), text.slice(at)])];
  const odd = splits.find((pieces) => JSON.stringify(eventsOf(pieces, options)) !== JSON.stringify(whole));
  if (odd) throw new Error(`the events differ when the input comes as ${JSON.stringify(odd)}`);
  return whole;
}
