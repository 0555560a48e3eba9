// The keys that say which requests a route takes.

import { z } from 'zod';
import { Pattern } from '../routing/pattern.ts';
import { hostPattern } from './addresses.ts';
import { quote } from './config-error.ts';
import { anyHeaderName, headerName, headerValue, method, pathMistake, textOr } from './http-values.ts';
import { count } from './quantities.ts';
import { anyName, oneOrMore } from './values.ts';

const MAX_PATTERN_LENGTH = 4096;
/** Weir takes these off a request as it reads it. */
const NEVER_SEEN = /^(proxy-authorization|http2-settings)$/i;

/** What is wrong with a regular expression, if anything is. */
function patternMistake(source: string, ignoreCase: boolean = false): string | undefined {
  if (source.length > MAX_PATTERN_LENGTH)
    return `a regular expression has at most ${MAX_PATTERN_LENGTH} characters`;
  try {
    new Pattern(source, ignoreCase);
    return undefined;
  } catch (error) {
    const hint = /\(\?<?[=!]|\\[1-9]/.test(source) ? '; RE2 has no look-around and no back-references' : '';
    // The engine quotes the source with the flags that it has put before it.
    const cause = (error as Error).message.replace(/^error parsing regexp: |(?<=`)(\(\?[is]\))+/g, '');
    return `not a usable regular expression: ${cause}${hint}`;
  }
}

const valueTest = z
  .strictObject({
    regex: z
      .string()
      .superRefine((source, context) => {
        const mistake = patternMistake(source);
        if (mistake) context.addIssue(mistake);
      })
      .optional()
      .describe('A regular expression that the whole value matches.'),
    present: z.boolean().optional().describe('True takes any value, and false only its absence.'),
  })
  .refine(
    ({ regex, present }) => (regex === undefined) !== (present === undefined),
    'expected exactly one of regex, present',
  );

export type ValueMatch = string | z.output<typeof valueTest>;

const matchedHeader = anyHeaderName.refine(
  (header) => /^upgrade$/i.test(header) || (headerName.safeParse(header).success && !NEVER_SEEN.test(header)),
  'a route cannot match a framing or hop-by-hop header, other than Upgrade',
);

export const matchKeys = {
  connectors: oneOrMore(z.array(z.string().trim().pipe(anyName)).min(1))
    .optional()
    .describe('The connectors whose requests it takes; all that are not `exclusive`, if left out.'),
  host: oneOrMore(z.array(hostPattern).min(1))
    .optional()
    .describe(
      'Host names to match; any, if left out. `*.example.com` matches at any depth below `example.com`.',
    ),
  path: z.string().trim().prefault('/').describe('The path to match, in the way that `pathType` says.'),
  pathType: z
    .enum(['prefix', 'exact', 'regex'])
    .prefault('prefix')
    .describe(
      'A prefix is of whole segments: `/api` matches `/api/users` but not `/apis`. A regular expression, in RE2 syntax, matches the whole decoded path.',
    ),
  ignoreCase: z.boolean().optional().describe('Match `path` in upper and lower case alike.'),
  ignoreTrailingSlash: z
    .boolean()
    .optional()
    .describe(
      'Match an exact path or a regular expression with and without a final slash. If left out, only a route that turns clients away does.',
    ),
  methods: oneOrMore(z.array(method).min(1))
    .optional()
    .describe('Methods to match; any, if left out. `GET` implies `HEAD`.'),
  exactMethods: z
    .boolean()
    .optional()
    .describe('`GET` does not imply `HEAD`, and a method that no route takes gets 404 rather than 405.'),
  headers: z
    .record(matchedHeader, textOr(headerValue, valueTest))
    .optional()
    .describe('Headers that must all match, each as its exact value, `{ regex }` or `{ present }`.'),
  query: z
    .record(z.string().min(1, 'a query key is not empty'), textOr(z.string(), valueTest))
    .optional()
    .describe('Query keys that must all match once decoded, in the same forms as `headers`.'),
  order: count()
    .optional()
    .describe('Among routes that are equally specific, the lowest number wins. 0, if left out.'),
  source: z
    .string()
    .optional()
    .describe('The Gateway API rule that it was made from. It breaks a last tie, in place of the name.'),
};

interface GivenPath {
  path: unknown;
  pathType: unknown;
  ignoreCase?: unknown;
}

/** Checks `path` as its type asks, and spells a plain one as a client would send it. Other keys may be wrong. */
export function readRoutePath(route: GivenPath, context: z.RefinementCtx): void {
  const { path, pathType, ignoreCase } = route;
  if (typeof path !== 'string') return;
  const refuse = (message: string): void => context.addIssue({ code: 'custom', path: ['path'], message });
  if (pathType === 'regex') {
    const mistake = patternMistake(path, ignoreCase === true) ?? startMistake(path);
    if (mistake) refuse(mistake);
  } else if (pathType === 'prefix' || pathType === 'exact') {
    const mistake = pathMistake(path, pathType);
    if (mistake) refuse(`${mistake}; got ${quote(path)}`);
    else
      route.path = (pathType === 'prefix' ? path.replace(/(?<=.)\/$/, '') : path).replace(
        /[^!-~]+/g,
        encodeURI,
      );
  }
}

/** In nginx `\.php$` matches the end of a path. Here it would match nothing, and leave open what it was to close. */
function startMistake(source: string): string | undefined {
  if (!/^\^?(?:$|(?:\w|\\\.)(?![*?{]))/.test(source) || /^[^(]*\|/.test(source)) return undefined;
  return `a regular expression matches the whole path, so it starts with / or .*; got ${quote(source)}`;
}
