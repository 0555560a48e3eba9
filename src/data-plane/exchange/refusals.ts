// Every answer that Weir gives in place of a handler's: problem details (RFC 9457) with a
// Proxy-Status (RFC 9209). None names an internal address.

import { reasonPhrase } from '../../protocols/message/message.ts';
import { type LocalResponse, localResponse } from './local-response.ts';

type Entry = readonly [status: number, proxyError: string, detail: string];

const OVERLOAD = 'connection_limit_reached';
const DENIED = 'http_request_denied';
const BAD_REQUEST = 'http_request_error';

const REFUSALS = {
  malformed_request: [400, BAD_REQUEST, 'The request is malformed.'],
  ambiguous_path: [400, BAD_REQUEST, 'Servers read this path in different ways.'],
  unauthorized: [401, DENIED, 'The request has no valid credentials.'],
  forbidden: [403, DENIED, 'This request is not allowed.'],
  no_route: [404, 'destination_not_found', 'No route matches this host and path.'],
  method_not_allowed: [405, BAD_REQUEST, 'No route for this path takes this method.'],
  request_timeout: [408, BAD_REQUEST, 'The request did not arrive within connectionTimeout.'],
  body_too_large: [413, BAD_REQUEST, 'The request body is larger than maxBodySize.'],
  target_too_long: [414, BAD_REQUEST, 'The request target is too long.'],
  misdirected_request: [421, BAD_REQUEST, 'This connection was made for another host. Open a new one.'],
  rate_limited: [429, DENIED, 'Too many requests have come from this client.'],
  headers_too_large: [431, BAD_REQUEST, 'The headers are too large.'],
  not_implemented: [501, BAD_REQUEST, 'The request needs a feature that is not supported.'],
  unsupported_version: [505, BAD_REQUEST, 'This version of HTTP is not supported.'],

  accept_queue_full: [503, OVERLOAD, 'Every connection is in use and the accept queue is full.'],
  accept_queue_timeout: [503, OVERLOAD, 'The connection waited too long in the accept queue.'],
  queue_full: [503, OVERLOAD, 'Every slot is busy and the queue is full.'],
  queue_timeout: [503, OVERLOAD, 'The request waited too long in the queue.'],
  overloaded: [503, OVERLOAD, 'The queue has stopped emptying, so the request could not be served in time.'],
  shutdown: [503, 'destination_unavailable', 'The gateway is shutting down.'],

  out_of_descriptors: [
    503,
    'proxy_internal_error',
    'The gateway has no file descriptor left to connect with.',
  ],
  out_of_memory: [
    503,
    'proxy_internal_error',
    'The gateway is short of memory, and this connection was among those that held the most.',
  ],
  keys_unavailable: [503, 'proxy_internal_error', 'The keys to verify the token with cannot be fetched.'],
  auth_unavailable: [503, 'proxy_internal_error', 'The service that authorises requests did not decide.'],
  valve_failed: [500, 'proxy_internal_error', 'A valve failed.'],
  valve_timeout: [504, 'proxy_internal_error', 'A valve did not decide in time.'],

  no_side: [500, 'proxy_configuration_error', 'No side of the split has a weight above 0.'],
  no_endpoints: [503, 'destination_unavailable', 'The upstream has no endpoints.'],
  upstream_refused: [502, 'connection_refused', 'The upstream refused the connection.'],
  upstream_unreachable: [502, 'destination_ip_unroutable', 'The upstream cannot be reached.'],
  upstream_unresolved: [502, 'dns_error', "The upstream's name does not resolve."],
  upstream_untrusted: [502, 'tls_certificate_error', "The upstream's certificate did not pass verification."],
  upstream_tls_failed: [502, 'tls_protocol_error', 'The TLS handshake with the upstream failed.'],
  upstream_closed: [
    502,
    'connection_terminated',
    'The upstream closed the connection before it had answered.',
  ],
  upstream_malformed: [502, 'http_protocol_error', "The upstream's response is malformed."],
  upstream_headers_too_large: [
    502,
    'http_response_header_section_size',
    "The upstream's headers are too large.",
  ],
  upstream_connect_timeout: [504, 'connection_timeout', 'The upstream did not accept a connection in time.'],
  route_timeout: [504, 'http_response_timeout', "The request took longer than its route's timeout."],
  deadline_exceeded: [504, 'http_response_timeout', "The call's grpc-timeout has passed."],
  upstream_timeout: [504, 'http_response_timeout', 'The upstream did not answer in time.'],

  module_failed: [500, 'proxy_internal_error', 'The application failed to answer.'],
  module_timeout: [504, 'http_response_timeout', 'The application did not answer in time.'],
} as const satisfies Record<string, Entry>;

export type Refusal = keyof typeof REFUSALS;

export function isRefusal(name: string): name is Refusal {
  return Object.hasOwn(REFUSALS, name);
}

export function statusOfRefusal(reason: Refusal): number {
  return REFUSALS[reason][0];
}

export interface RefusalOptions {
  /** Replaces the general explanation. */
  detail?: string;
  headers?: [name: string, value: string][];
}

const RETRY_AFTER_SECONDS = '1';

export function refusalResponse(reason: Refusal, requestId: string, options?: RefusalOptions): LocalResponse {
  const [status, proxyError, generalDetail] = REFUSALS[reason];
  const detail = options?.detail ?? generalDetail;
  const headers: [string, string][] = [
    ['Content-Type', 'application/problem+json'],
    ['Proxy-Status', `weir; error=${proxyError}`],
    ['Cache-Control', 'no-store'],
    ...(options?.headers ?? []),
  ];
  if (status === 503 && !headers.some(([name]) => name.toLowerCase() === 'retry-after'))
    headers.push(['Retry-After', RETRY_AFTER_SECONDS]);
  const problem = { type: 'about:blank', title: reasonPhrase(status), status, detail, reason, requestId };
  return localResponse(status, headers, `${JSON.stringify(problem)}\n`);
}
