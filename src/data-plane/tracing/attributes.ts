// What a span says about a request, by OpenTelemetry's stable HTTP conventions.

import type { Attributes } from '@opentelemetry/api';
import * as conventions from '@opentelemetry/semantic-conventions';
import type { Exchange } from '../exchange/exchange.ts';
import { safePath } from '../exchange/identity.ts';
import type { AttemptEndpoint } from '../exchange/roles.ts';

/** Any other method is reported as `_OTHER`, so that clients cannot make up span names. */
const KNOWN_METHODS = new Set('CONNECT DELETE GET HEAD OPTIONS PATCH POST PUT QUERY TRACE'.split(' '));
const HOST_AND_PORT = /^\[?(.+?)\]?(?::(\d+))?$/;

export function spanName({ request: { method } }: Exchange): string {
  return KNOWN_METHODS.has(method) ? method : 'HTTP';
}

export function serverAttributes(exchange: Exchange): Attributes {
  const { request, peer } = exchange;
  const [, host, port] = HOST_AND_PORT.exec(request.authority) ?? [];
  return {
    ...methodAttributes(request.method),
    [conventions.ATTR_URL_SCHEME]: peer.scheme,
    [conventions.ATTR_URL_PATH]: safePath(exchange.sentTarget),
    [conventions.ATTR_SERVER_ADDRESS]: host,
    [conventions.ATTR_SERVER_PORT]: port === undefined ? undefined : Number(port),
    [conventions.ATTR_CLIENT_ADDRESS]: exchange.clientAddress,
    [conventions.ATTR_NETWORK_PEER_ADDRESS]: peer.address,
    [conventions.ATTR_NETWORK_PROTOCOL_VERSION]: request.version,
    [conventions.ATTR_USER_AGENT_ORIGINAL]: request.fields.get('user-agent'),
    'weir.connector': exchange.connector.name,
    'weir.request_id': exchange.id,
  };
}

export function attemptAttributes(
  { request }: Exchange,
  endpoint: AttemptEndpoint,
  earlier: number,
): Attributes {
  return {
    ...methodAttributes(request.method),
    [conventions.ATTR_URL_FULL]: `${endpoint.scheme}://${endpoint.authority}${safePath(request.target)}`,
    [conventions.ATTR_SERVER_ADDRESS]: endpoint.host,
    [conventions.ATTR_SERVER_PORT]: endpoint.port,
    [conventions.ATTR_HTTP_REQUEST_RESEND_COUNT]: earlier === 0 ? undefined : earlier,
  };
}

function methodAttributes(method: string): Attributes {
  if (KNOWN_METHODS.has(method)) return { [conventions.ATTR_HTTP_REQUEST_METHOD]: method };
  return {
    [conventions.ATTR_HTTP_REQUEST_METHOD]: conventions.HTTP_REQUEST_METHOD_VALUE_OTHER,
    [conventions.ATTR_HTTP_REQUEST_METHOD_ORIGINAL]: method,
  };
}
