// Weir's messages as node:http2 wants them, and back.

import type { OutgoingHttpHeaders } from 'node:http2';
import { Field, HOP_BY_HOP } from '../../../protocols/message/field-kinds.ts';
import { Fields, keepSafeTrailers } from '../../../protocols/message/fields.ts';
import {
  isBodiless,
  type RequestHead,
  type ResponseHead,
  reasonPhrase,
  UNKNOWN_LENGTH,
} from '../../../protocols/message/message.ts';
import { headersOf } from '../../io/http2-headers.ts';

export function requestHeaders({ method, target, fields }: RequestHead, scheme: string): OutgoingHttpHeaders {
  const headers = headersOf(fields);
  headers[':method'] = method;
  headers[':scheme'] = scheme;
  headers[':authority'] = fields.ofKind(Field.Host);
  headers[':path'] = target;
  return headers;
}

/** nghttp2 has checked the list: `:status` comes first, and Content-Length is one number. */
export function responseHead(list: string[], request: RequestHead, isLast: boolean): ResponseHead {
  const status = Number(list[1]);
  const fields = fieldsFrom(list);
  fields.removeKinds(HOP_BY_HOP);
  const bodyLength = isBodiless(request.method, status) ? 0 : frameBody(fields, request, isLast);
  return { status, reason: reasonPhrase(status), fields, bodyLength, upgrade: undefined };
}

export function trailersFrom(list: string[]): Fields | undefined {
  return keepSafeTrailers(fieldsFrom(list));
}

export function listSize(list: string[]): number {
  return list.reduce((size, text) => size + text.length, 0);
}

/** The body's length, with Content-Length made to suit the client's protocol. */
function frameBody(fields: Fields, request: RequestHead, isEmpty: boolean): number {
  if (isEmpty) {
    if (request.version !== '2') fields.set('content-length', '0');
    return 0;
  }
  // HTTP/1.1 has trailers only after chunks, so the length gives way if either side expects some.
  if (request.version === '1.1' && (fields.get('trailer') ?? request.fields.get('te')) !== undefined) {
    fields.removeKinds(Field.ContentLength);
  }
  return Number(fields.ofKind(Field.ContentLength) ?? UNKNOWN_LENGTH);
}

function fieldsFrom(list: string[]): Fields {
  const fields = new Fields();
  for (let index = 0; index < list.length; index += 2) {
    if (!list[index]!.startsWith(':')) fields.append(list[index]!, list[index + 1]!);
  }
  return fields;
}
