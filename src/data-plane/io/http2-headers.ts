// Fields in the form that node:http2 takes without throwing. Repeats stay apart, as gRPC metadata needs.

import type { OutgoingHttpHeaders } from 'node:http2';

/** RFC 9113 §8.2.2 bars these, and §8.3.1 has `:authority` in place of Host. */
const LEFT_OUT = new Set(
  'host connection keep-alive proxy-connection transfer-encoding upgrade http2-settings'.split(' '),
);

/** Node throws if one of these comes twice, so their lines are joined (RFC 9110 §5.3). */
const SINGLE_LINE = new Set(
  `access-control-allow-credentials access-control-max-age access-control-request-method age authorization
  content-encoding content-language content-length content-location content-md5 content-range content-type
  date dnt etag expires from if-match if-modified-since if-none-match if-range if-unmodified-since
  last-modified location max-forwards proxy-authorization range referer retry-after tk
  upgrade-insecure-requests user-agent x-content-type-options`.split(/\s+/),
);

export function headersOf(fields: Iterable<[string, string]>): OutgoingHttpHeaders {
  const headers: Record<string, string | string[]> = Object.create(null);
  for (const [spelled, value] of fields) {
    const name = spelled.toLowerCase();
    if (LEFT_OUT.has(name) || (name === 'te' && value !== 'trailers')) continue;
    const earlier = headers[name];
    if (earlier === undefined || name === 'te') headers[name] = value;
    else if (Array.isArray(earlier)) earlier.push(value);
    else if (!SINGLE_LINE.has(name)) headers[name] = [earlier, value];
    // No value may begin or end with a space, as it would around an empty repeat.
    else headers[name] = earlier && value ? `${earlier}, ${value}` : earlier || value;
  }
  return headers;
}
