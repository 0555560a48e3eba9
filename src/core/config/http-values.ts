// Schemas for the parts of HTTP messages that a configuration spells out.

import { z } from 'zod';
import { quote } from './config-error.ts';
import type { Text } from './values.ts';

/** RFC 9110, section 5.6.2. */
const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
/** Headers that frame a message or belong to one connection (RFC 9110, section 7.6.1). */
const RESERVED_HEADER =
  /^(content-length|transfer-encoding|trailer|connection|proxy-connection|keep-alive|te|upgrade)$/i;

const PATH_MISTAKES: [pattern: RegExp, message: string][] = [
  [/^(?!\/)/, 'a path starts with /'],
  [/[?#]/, 'a path has no query or fragment'],
  [/\/(\.|%2e){1,2}(\/|$)/i, 'a path has no . or .. segments'],
  [/\/\//, 'a path has no empty segments'],
  [/[\\;\s\p{Cc}\p{Cs}]|%2f|%5c/iu, 'a path has no space, control character, semicolon, backslash or %2F'],
  [/%(?![\da-f]{2})/i, 'a % in a path is followed by two hexadecimal digits'],
];

export const method: Text = z
  .string()
  .trim()
  .regex(/^[a-zA-Z][\w-]*$/, { error: ({ input }) => `expected a method such as GET; got ${quote(input)}` })
  .toUpperCase();

/** What is wrong with a route's plain path, if anything is. */
export function pathMistake(text: string, type: 'prefix' | 'exact'): string | undefined {
  if (text.startsWith('^') || (type === 'prefix' && text.includes('.*')))
    return 'this looks like a regular expression, which needs pathType: regex';
  if (type === 'prefix' && /^\/[^?#]*\*/.test(text))
    return 'a path is a prefix and needs no *: /api also matches everything below /api';
  return PATH_MISTAKES.find(([pattern]) => pattern.test(text))?.[1];
}

export const requestTarget: Text = z
  .string()
  .trim()
  .regex(/^\/[!-~]*$/, 'expected a path that starts with /, in ASCII and without spaces');

export const anyHeaderName: Text = z.string().regex(TOKEN, 'not a valid header name');

export const headerName: Text = anyHeaderName.refine(
  (name) => !RESERVED_HEADER.test(name),
  'Weir sets framing and hop-by-hop headers itself',
);

/** A request header that a valve vouches for. */
export const identityHeader: Text = headerName.refine(
  (name) => !/^(host|expect|x-request-id|x-forwarded-for|proxy-authorization|http2-settings)$/i.test(name),
  'Weir looks after this header itself',
);

export const headerValue: Text = z
  .string()
  .trim()
  .regex(/^[\t -~]*$/, 'a header value is one line of printable ASCII');

/** Text, or a map in its place. */
export function textOr<Map extends z.ZodType>(text: Text, map: Map): z.ZodUnion<readonly [Text, Map]> {
  return z.union([text, map], { error: ({ input }) => `expected text or a map; got ${quote(input)}` });
}

const HEADER_SOURCES = [
  'clientAddress',
  'scheme',
  'host',
  'port',
  'authority',
  'method',
  'uri',
  'path',
  'query',
  'header',
  'cookie',
  'certificateSubject',
  'certificate',
  'requestId',
  'route',
  'connector',
] as const;

const requestValue = z
  .strictObject({
    from: z
      .enum(HEADER_SOURCES, {
        error: ({ input }) => `expected one of ${HEADER_SOURCES.join(', ')}; got ${quote(input)}`,
      })
      .describe('The part of the request that gives the value.'),
    name: z.string().trim().min(1).optional().describe('Which header, cookie or query key.'),
    prefix: z
      .string()
      .regex(/^([!-~][ -~]*)?$/, 'a prefix is printable ASCII, and starts with no space')
      .optional()
      .describe('Text to put before the value.'),
  })
  .superRefine(({ from, name }, context) => {
    const needsName = from === 'header' || from === 'cookie';
    if (needsName && !TOKEN.test(name ?? '')) context.addIssue(`from: ${from} needs the name of a ${from}`);
    if (!needsName && from !== 'query' && name !== undefined) context.addIssue(`from: ${from} takes no name`);
  });

export const headerValueOrSource = textOr(headerValue, requestValue);

export type HeaderSource = (typeof HEADER_SOURCES)[number];
export type HeaderValue = z.output<typeof headerValueOrSource>;

export const location: Text = z
  .string()
  .trim()
  .refine(
    (text) => /^[!-~]+$/.test(text) && (text.startsWith('/') || (text.includes('://') && URL.canParse(text))),
    'expected a URL such as https://example.com or a path such as /new, with spaces and non-ASCII percent-encoded',
  );
