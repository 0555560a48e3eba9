// Checks what a valve's `before` returned, and sends it.

import { Fields } from '../../protocols/message/fields.ts';
import type { Exchange } from '../exchange/exchange.ts';
import { localResponse } from '../exchange/local-response.ts';
import { isRefusal } from '../exchange/refusals.ts';
import { CheckedHeaders } from './checked-headers.ts';
import { checkStatus } from './response-draft.ts';
import type { ValveAnswer } from './valve.ts';

/** Throws before anything is sent if the answer is malformed. */
export function sendAnswer(exchange: Exchange, answer: ValveAnswer): void {
  if (typeof answer !== 'object') throw new TypeError('before must return an answer or nothing');
  const fields = new Fields();
  const headers = new CheckedHeaders(fields, 'response');
  for (const [name, values] of Object.entries(answer.headers ?? {})) {
    for (const value of [values].flat()) headers.append(name, value);
  }
  if ('refuse' in answer) {
    const { refuse, detail } = answer;
    if (!isRefusal(refuse)) throw new TypeError(`Weir has no refusal named ${String(refuse)}`);
    exchange.refuse(refuse, { detail: detail && String(detail), headers: [...fields] });
    return;
  }
  const { status, body = '' } = answer;
  checkStatus(status);
  const isText = typeof body === 'string';
  if (!isText && !(body instanceof Uint8Array)) throw new TypeError('a body is a string or a Uint8Array');
  if (isText && body !== '' && !headers.has('Content-Type')) {
    headers.set('Content-Type', 'text/plain; charset=utf-8');
  }
  exchange.respond(localResponse(status, fields, body));
}
