// What a route makes of a request's path and host. All that is carried over keeps the client's own escapes.

import type { Fields } from '../../protocols/message/fields.ts';
import type { RequestHead } from '../../protocols/message/message.ts';
import type { RouteConfig, UpstreamConfig } from '../config/schema.ts';
import { type Matcher, toggleSlash } from './matcher.ts';
import { type RequestPath, readPath, type Span, spansOf, textOf } from './path.ts';

/** `$1` or `$<name>`. */
export const CAPTURE: RegExp = /\$(?:(\d)|<(\w+)>)/g;
/** Browsers and URL parsers read `//x` and `/\x` as the site x, which a client's path must never choose. */
export const LEADING_SLASHES: RegExp = /^[/\\]+/;
/** Plain text in a path, but not in a query. */
const QUERY_SYNTAX = /[&+=;]/g;

/** One prefix in place of another. Both are as a URL spells them, without a final slash, and so may be ''. */
export interface PrefixChange {
  readonly outer: string;
  readonly inner: string;
}

export function prefixChangeOf(config: RouteConfig): PrefixChange | undefined {
  const replacement = config.pathType === 'prefix' ? (config.rewrite ?? config.redirect)?.path : undefined;
  if (!config.stripPrefix && replacement === undefined) return undefined;
  return { outer: config.path.replace(/\/$/, ''), inner: replacement?.replace(/\/$/, '') ?? '' };
}

/** What an upstream must put before its own paths to have the public ones, if there is such a thing. */
export function removedPrefix({ outer, inner }: PrefixChange): string | undefined {
  return outer.endsWith(inner) ? outer.slice(0, outer.length - inner.length) : undefined;
}

/** What `forwardPrefix` sends, or ''. */
export function forwardedPrefixOf(config: RouteConfig): string {
  const change = config.forwardPrefix ? prefixChangeOf(config) : undefined;
  return (change && removedPrefix(change)) ?? '';
}

/** Adds to what a trusted proxy has stripped already. Anybody else's claim is gone by now. */
export function forwardPrefix(fields: Fields, prefix: string): void {
  const earlier = fields.get('x-forwarded-prefix') ?? '';
  fields.set('X-Forwarded-Prefix', (earlier.endsWith('/') ? earlier.slice(0, -1) : earlier) + prefix);
}

/** Whether the endpoint's own name takes the place of the request's Host. */
export function needsEndpointsHost(
  { authority, hasRoutesHost }: RequestHead,
  { preserveHost }: UpstreamConfig,
): boolean {
  return (!preserveHost || authority === '') && !hasRoutesHost;
}

/** What takes the place of the whole path, if anything does. */
export function templateOf({ rewrite, redirect, pathType }: RouteConfig): string | undefined {
  const change = rewrite ?? redirect;
  return change?.fullPath ?? (pathType === 'prefix' ? undefined : change?.path);
}

/** The new target. `query` has its `?`. Undefined if a capture would lead out of the folder that it is put in. */
export function fillTemplate(
  template: string,
  matcher: Matcher,
  path: RequestPath,
  query: string,
): string | undefined {
  const [pathPart = '', ...queryParts] = template.split('?');
  const capture = matcher.pattern && template.includes('$') ? capturesOf(matcher, path) : (): string => '';
  const filled = pathPart
    .replace(CAPTURE, (reference, number, name, offset) =>
      capture(number ?? name, offset + reference.length === pathPart.length),
    )
    .replace(LEADING_SLASHES, '/');
  if (readPath(filled)?.resolved !== filled) return undefined;
  if (queryParts.length === 0) return filled + query;
  const added = queryParts
    .join('?')
    .replace(CAPTURE, (_, number, name) =>
      capture(number ?? name, false).replace(QUERY_SYNTAX, encodeURIComponent),
    );
  return `${filled}?${[added, query.slice(1)].filter(Boolean).join('&')}`;
}

/** Only a capture that ends both paths keeps the last `;parameters`, which would hide whatever came after them. */
function capturesOf(
  { pattern }: Matcher,
  { canonical, resolved }: RequestPath,
): (reference: string, isLast: boolean) => string {
  const text = textOf(canonical);
  const groups = pattern!.capture(text) ?? pattern!.capture(toggleSlash(text))!;
  const spans = text === resolved ? undefined : spansOf(resolved);
  return (reference, isLast) => {
    const [start, groupEnd] = groups[pattern!.groupOf(reference)!] as Span;
    const end = Math.min(groupEnd, text.length);
    if (start >= end) return '';
    if (!spans) return resolved.slice(start, end);
    return resolved.slice(spans[start]![0], isLast && end === text.length ? undefined : spans[end - 1]![1]);
  };
}
