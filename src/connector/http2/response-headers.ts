// A response's fields in the form that node:http2 takes without throwing.

import type { OutgoingHttpHeaders } from 'node:http2';
import { HOP_BY_HOP, kindOf } from '../../message/field-kinds.ts';
import type { Fields } from '../../message/fields.ts';
import type { ResponseHead } from '../../message/message.ts';

/** RFC 9110 §15. HTTP/1 servers do send higher ones, but node:http2 cannot. */
const MAX_STATUS = 599;

export function responseHeaders({ status, fields }: ResponseHead): OutgoingHttpHeaders {
  const headers = headersOf(fields);
  headers[':status'] = status > MAX_STATUS ? 502 : status;
  // These never have a body, and clients reset a stream that promises one.
  if (status < 200 || status === 204 || status === 205) delete headers['content-length'];
  return headers;
}

/** Node refuses to repeat many names, so repeats are joined as RFC 9110 §5.3 allows for all but Set-Cookie. */
export function headersOf(fields: Fields): OutgoingHttpHeaders {
  const headers: OutgoingHttpHeaders = Object.create(null);
  const cookies: string[] = [];
  for (const [spelling, value] of fields) {
    const name = spelling.toLowerCase();
    if (name === 'set-cookie') cookies.push(value);
    else if ((kindOf(name, 0, name.length) & HOP_BY_HOP) === 0) {
      const earlier = headers[name];
      // No value may end in a space, as it would after an empty repeat.
      headers[name] = earlier && value ? `${earlier}, ${value}` : earlier || value;
    }
  }
  if (cookies.length > 0) headers['set-cookie'] = cookies;
  return headers;
}
