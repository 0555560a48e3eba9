// Responses that Weir makes itself, and the fields that it puts on every response.

import { Field } from '../../protocols/message/field-kinds.ts';
import { Fields } from '../../protocols/message/fields.ts';
import {
  type Chunk,
  isBodiless,
  type ResponseHead,
  reasonPhrase,
  SMALL_CHUNK,
} from '../../protocols/message/message.ts';

export interface LocalResponse {
  head: ResponseHead;
  body: Chunk;
}

export function localResponse(
  status: number,
  headers: Iterable<[string, string]>,
  content: string | Uint8Array,
): LocalResponse {
  const hasBody = !isBodiless('GET', status);
  const bytes = Buffer.from(hasBody ? content : '');
  const fields = Fields.from(headers);
  if (hasBody) fields.append('Content-Length', String(bytes.length));
  return {
    head: {
      status,
      reason: reasonPhrase(status),
      fields,
      bodyLength: bytes.length,
      upgrade: undefined,
    },
    body: bytes.length <= SMALL_CHUNK ? bytes.toString('latin1') : bytes,
  };
}

/** Adds the request id, and the Date that RFC 9110 §6.6.1 asks of whoever forwards a response without one. */
export function stampResponse(fields: Fields, requestId: string): void {
  fields.removeKinds(Field.RequestId);
  fields.appendLines(`X-Request-Id: ${requestId}\r\n`, Field.RequestId);
  if (!fields.hasKind(Field.Date)) fields.appendLines(currentDateLine(), Field.Date);
}

let dateSecond = 0;
let dateLine = '';

function currentDateLine(): string {
  const second = Math.floor(Date.now() / 1000);
  if (second !== dateSecond) {
    dateSecond = second;
    dateLine = `Date: ${new Date(second * 1000).toUTCString()}\r\n`;
  }
  return dateLine;
}
