// A response's fields in the form that node:http2 takes without throwing.

import type { OutgoingHttpHeaders } from 'node:http2';
import { headersOf } from '../../message/http2-headers.ts';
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
