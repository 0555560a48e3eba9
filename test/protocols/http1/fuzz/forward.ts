// Passes bytes through Weir's parser and writer, as a proxy does.

import { MessageWriter } from '../../../../src/protocols/http1/writer.ts';
import { type Options, parse } from '../events.ts';

/** For each message, the bytes that Weir sends on and what it takes them to mean. */
export function forward(pieces: string[], options: Options, adjust = (_head, _answering) => {}) {
  const messages = [];
  let current = blank();
  const writer = new MessageWriter({
    write(chunk) {
      current.wire += chunk.toString('latin1');
      return true;
    },
  });
  const listener = {
    onInterim(head) {
      writer.responseHead(head, '', false);
      current.meaning.interims.push(head.status);
    },
    onHead(head) {
      adjust(head, options.answering);
      if (options.answering) {
        writer.responseHead(head, '', true);
      } else {
        if (head.authority === '') head.fields.set('Host', 'upstream');
        writer.requestHead(head);
      }
      current.meaning.start = options.answering ? `${head.status}` : `${head.method} ${head.target}`;
      current.meaning.fields = [...head.fields].flat();
      current.isUpgrade = head.upgrade !== undefined;
      messages.push(current);
    },
    onBody(chunk) {
      writer.body(chunk);
      current.meaning.body += chunk.toString('latin1');
    },
    onEnd(trailers) {
      writer.end(trailers);
      Object.assign(current.meaning, { trailers: [...(trailers ?? [])].flat(), isComplete: true });
      current = blank();
    },
    onError() {},
  };
  parse(pieces, listener, options);
  return messages;
}

export function blankMeaning() {
  return { interims: [], start: '', fields: [], body: '', trailers: [], isComplete: false };
}

function blank() {
  return { wire: '', isUpgrade: false, meaning: blankMeaning() };
}
