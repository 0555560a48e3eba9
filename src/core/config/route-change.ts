// The keys that rewrite a request or redirect it.

import { z } from 'zod';
import { readPath } from '../routing/path.ts';
import { authority, hostPattern } from './addresses.ts';
import { quote } from './config-error.ts';
import { location } from './http-values.ts';
import { count } from './quantities.ts';
import { refuse, type Text } from './values.ts';

const TEMPLATE_MISTAKES: [pattern: RegExp, message: string][] = [
  [/\$\\?\{/, 'a capture is written $1 or $<name>'],
  [/^(?!\/)/, 'a path starts with /'],
  [/^\/\//, 'a path starts with only one /'],
  [/[#\\\s\p{Cc}\p{Cs}]/u, 'a path has no fragment, space, control character or backslash'],
  [/%(?![\da-f]{2})/i, 'a % in a path is followed by two hexadecimal digits'],
];

const newPath: Text = z
  .string()
  .trim()
  .transform((text, context) => {
    const mistake = TEMPLATE_MISTAKES.find(([pattern]) => pattern.test(text));
    if (mistake) return refuse(context, `${mistake[1]}; got ${quote(text)}`);
    const encoded = text.replace(/[^!-~]+/g, encodeURI);
    const path = encoded.split('?', 1)[0]!;
    if (readPath(path)?.resolved === path) return encoded;
    return refuse(context, `a path has no . or .. segments and no %00; got ${quote(text)}`);
  });

const pathKeys = {
  path: newPath
    .optional()
    .describe(
      "Replaces what the route's `path` matched. After a regular expression, `$1` and `$<name>` stand for its groups.",
    ),
  fullPath: newPath
    .optional()
    .describe(
      "Replaces the whole path, even below a prefix. A `?query` in it goes before the request's own.",
    ),
};

export const rewrite = z.strictObject({
  ...pathKeys,
  host: authority.optional().describe('The `Host` that the upstream gets.'),
});

export const redirect = z.strictObject({
  to: location
    .optional()
    .describe('The URL or absolute path to send in `Location`. Not together with the parts below.'),
  status: z.literal([301, 302, 303, 307, 308]).prefault(302).describe('The status code.'),
  keepPath: z
    .boolean()
    .prefault(false)
    .describe(
      "Append the request's path and query, after `stripPrefix`, to `to`. By itself, it redirects to the same URL.",
    ),
  scheme: z.enum(['http', 'https']).optional().describe("The new scheme; the request's, if left out."),
  host: z
    .string()
    .trim()
    .refine((host) => !host.startsWith('*'), 'a redirect goes to one host, not to a pattern')
    .refine(
      (host) => !/^[a-z]+:\/\/|^[^:]*:\d+$/i.test(host),
      'this is the name alone; use scheme and port for the rest',
    )
    .pipe(hostPattern)
    .optional()
    .describe("The new host name; the request's, if left out."),
  port: count({ min: 1, max: 65_535 })
    .optional()
    .describe(
      "The new port. If left out, the usual one of `scheme`, or else the connector's `publicPort`, or else the request's.",
    ),
  ...pathKeys,
});
