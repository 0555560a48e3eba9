// Weir's refusals as gRPC statuses.

import type { OutgoingHttpHeaders } from 'node:http2';
import { type Refusal, refusalResponse } from '../../exchange/refusals.ts';
import { Field } from '../../message/field-kinds.ts';
import type { Fields } from '../../message/fields.ts';
import { headersOf } from '../../message/http2-headers.ts';

const DEADLINE_EXCEEDED = 4;
const PERMISSION_DENIED = 7;
const RESOURCE_EXHAUSTED = 8;
const UNIMPLEMENTED = 12;
const INTERNAL = 13;
const UNAVAILABLE = 14;
const UNAUTHENTICATED = 16;

const CODE_OF_STATUS: Record<number, number> = {
  401: UNAUTHENTICATED,
  403: PERMISSION_DENIED,
  404: UNIMPLEMENTED,
  405: UNIMPLEMENTED,
  408: DEADLINE_EXCEEDED,
  413: RESOURCE_EXHAUSTED,
  414: RESOURCE_EXHAUSTED,
  429: RESOURCE_EXHAUSTED,
  431: RESOURCE_EXHAUSTED,
  501: UNIMPLEMENTED,
  502: UNAVAILABLE,
  503: UNAVAILABLE,
  504: DEADLINE_EXCEEDED,
};

/** Not gRPC-Web, which carries its status in the body. */
const GRPC_TYPE = /^application\/grpc(?:$|[+;])/i;

export function isGrpcType(contentType: string | undefined): boolean {
  return GRPC_TYPE.test(contentType ?? '');
}

export function grpcStatus(reason: Refusal): OutgoingHttpHeaders {
  const { status } = refusalResponse(reason, '').head;
  // A call that never reached a server is safe to retry, which UNAVAILABLE tells the client.
  const code = reason === 'upstream_connect_timeout' ? UNAVAILABLE : (CODE_OF_STATUS[status] ?? INTERNAL);
  return { 'grpc-status': code, 'grpc-message': `weir: ${reason}` };
}

/** A "trailers-only" response, which keeps the refusal's own fields as metadata. */
export function grpcRefusal(reason: Refusal, fields?: Fields): OutgoingHttpHeaders {
  fields?.removeKinds(Field.ContentLength | Field.ContentType);
  return {
    ...(fields && headersOf(fields)),
    ':status': 200,
    'content-type': 'application/grpc',
    ...grpcStatus(reason),
  };
}
