// Schemas for the parts of HTTP messages that a configuration spells out.

import { z } from 'zod';
import { quote } from './config-error.ts';
import { refuse, type Text } from './values.ts';

/** RFC 9110, section 5.6.2. */
const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
/** Headers that frame a message or belong to one connection (RFC 9110, section 7.6.1). */
const RESERVED_HEADER =
  /^(content-length|transfer-encoding|trailer|connection|proxy-connection|keep-alive|te|upgrade)$/i;

const PATH_MISTAKES: [pattern: RegExp, message: string][] = [
  [/^(?!\/)/, 'a path starts with /'],
  [/[?#]/, 'a path has no query or fragment'],
  [/\*/, 'a path is a prefix and needs no *: /api also matches everything below /api'],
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

/** Yields the path as a client would send it, without a final slash. */
export const pathPrefix: Text = z
  .string()
  .trim()
  .transform((text, context) => {
    const mistake = PATH_MISTAKES.find(([pattern]) => pattern.test(text));
    if (mistake) return refuse(context, `${mistake[1]}; got ${quote(text)}`);
    return text.replace(/(?<=.)\/$/, '').replace(/[^!-~]+/g, encodeURI);
  });

export const requestTarget: Text = z
  .string()
  .trim()
  .regex(/^\/[!-~]*$/, 'expected a path that starts with /, in ASCII and without spaces');

export const headerName: Text = z
  .string()
  .regex(TOKEN, 'not a valid header name')
  .refine((name) => !RESERVED_HEADER.test(name), 'Weir sets framing and hop-by-hop headers itself');

export const headerValue: Text = z
  .string()
  .trim()
  .regex(/^[\t -~]*$/, 'a header value is one line of printable ASCII');

export const location: Text = z
  .string()
  .trim()
  .refine(
    (text) => /^[!-~]+$/.test(text) && (text.startsWith('/') || (text.includes('://') && URL.canParse(text))),
    'expected a URL such as https://example.com or a path such as /new, with spaces and non-ASCII percent-encoded',
  );
