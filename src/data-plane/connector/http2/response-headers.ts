// A response's fields in the form that node:http2 takes without throwing.

import type { OutgoingHttpHeaders } from 'node:http2';
import { Field } from '../../../protocols/message/field-kinds.ts';
import type { Fields } from '../../../protocols/message/fields.ts';
import type { ResponseHead } from '../../../protocols/message/message.ts';
import type { Refusal } from '../../exchange/refusals.ts';
import { headersOf } from '../../io/http2-headers.ts';

/** RFC 9110 §15. HTTP/1 servers do send higher ones, but node:http2 cannot. */
const MAX_STATUS = 599;

export function grpcTrailers(reason: Refusal, status: number): OutgoingHttpHeaders {
  return { 'grpc-status': status, 'grpc-message': `weir: ${reason}` };
}

/** A "trailers-only" response, which keeps the refusal's own fields as metadata. */
export function grpcRefusal(reason: Refusal, status: number, fields?: Fields): OutgoingHttpHeaders {
  fields?.removeKinds(Field.ContentLength | Field.ContentType);
  return {
    ...(fields && headersOf(fields)),
    ':status': 200,
    'content-type': 'application/grpc',
    ...grpcTrailers(reason, status),
  };
}

export function responseHeaders({ status, fields }: ResponseHead): OutgoingHttpHeaders {
  const headers = headersOf(fields);
  headers[':status'] = status > MAX_STATUS ? 502 : status;
  // These never have a body, and clients reset a stream that promises one.
  if (status < 200 || status === 204 || status === 205) delete headers['content-length'];
  return headers;
}
