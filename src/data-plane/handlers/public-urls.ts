// Keeps the URLs and cookies that an upstream sends about itself working from outside.

import type { RouteConfig } from '../../core/config/schema.ts';
import type { PrefixChange } from '../../core/routing/rewrite.ts';
import { forwardedPrefixOf, LEADING_SLASHES, prefixChangeOf } from '../../core/routing/rewrite.ts';
import type { Fields } from '../../protocols/message/fields.ts';

const ABSOLUTE = /^((?:https?:)?\/\/)([^/?#]*)(.*)$/is;
const DEFAULT_PORT = /:(?:80|443)$/;
/** As in `5; url=/next`, where HTML allows the name and the quotes to be left out. */
const REFRESH = /^([\d.]+[\s;,]+(?:url\s*=\s*)?['"]?)([^'"]+)/i;
/** RFC 8288 §3. A quoted parameter is matched too, so that nothing inside it is taken for a link. */
const LINK = /"(?:[^"\\]|\\.)*"?|<([^<>]*)>/g;
const COOKIE_PATH = /(;\s*path\s*=\s*)(\/[^;]*)/gi;
/** Browsers drop such a cookie unless its path is `/`. */
const HOST_COOKIE = /^__Host-/i;

/** How a route's requests look inside, which has to be undone in the responses. */
export interface RouteSides extends Pick<RouteConfig, 'rewriteUrls' | 'rewriteCookiePaths'> {
  prefixes: PrefixChange | undefined;
  /** For X-Forwarded-Prefix, or ''. */
  forwardedPrefix: string;
  innerHost: string | undefined;
}

export function sidesOf(config: RouteConfig): RouteSides {
  const change = prefixChangeOf(config);
  const prefixes = change?.outer === change?.inner ? undefined : change;
  return {
    prefixes,
    forwardedPrefix: forwardedPrefixOf(config),
    innerHost: config.rewrite?.host,
    rewriteUrls: config.rewriteUrls,
    rewriteCookiePaths: config.rewriteCookiePaths,
  };
}

export interface PublicSide {
  route: RouteSides;
  /** The Host that the client asked for. */
  publicAuthority: string;
  /** The target's own address, which the client cannot use. */
  targetAuthority: string;
  /** The path and query that the upstream was asked for. */
  forwardedTarget: string;
}

export function rewriteUrls(fields: Fields, side: PublicSide): void {
  const rewrite = (url: string): string => publicUrl(url, side);
  rewriteEach(fields, 'location', rewrite);
  rewriteEach(fields, 'content-location', rewrite);
  rewriteEach(fields, 'refresh', (value) => value.replace(REFRESH, (_, delay, url) => delay + rewrite(url)));
  rewriteEach(fields, 'link', (value) =>
    value.replace(LINK, (whole, url) => (url === undefined ? whole : `<${rewrite(url)}>`)),
  );
}

export function rewriteCookiePaths(fields: Fields, prefixes: PrefixChange): void {
  const publicCookiePath = (path: string): string =>
    path === `${prefixes.inner}/` ? prefixes.outer || '/' : withPrefix(path, prefixes);
  rewriteEach(fields, 'set-cookie', (cookie) =>
    HOST_COOKIE.test(cookie)
      ? cookie
      : cookie.replace(COOKIE_PATH, (_, name, path) => name + publicCookiePath(path.trimEnd())),
  );
}

function publicUrl(url: string, side: PublicSide): string {
  const [, scheme, authority, rest = ''] = ABSOLUTE.exec(url) ?? [];
  if (authority === undefined) return url.startsWith('/') ? publicPath(url, side) : url;
  if (isSame(authority, side.publicAuthority)) return scheme + authority + publicPath(rest, side);
  const isInner =
    isSame(authority, side.targetAuthority) ||
    isSame(authority, side.route.innerHost ?? side.targetAuthority);
  return isInner ? publicPath(asPath(rest), side) : url;
}

function publicPath(path: string, { route: { prefixes }, forwardedTarget }: PublicSide): string {
  if (!prefixes) return path;
  // A redirect from a folder's name to the folder is in the upstream's own terms, whatever the folder is called.
  const addsSlash = withoutQuery(path) === `${withoutQuery(forwardedTarget)}/`;
  return addsSlash ? swapPrefix(path, prefixes) : withPrefix(path, prefixes);
}

/** An upstream that knows its public URL has put the prefix there itself. */
function withPrefix(path: string, prefixes: PrefixChange): string {
  const isPublic = prefixes.outer.length > prefixes.inner.length && isBelow(path, prefixes.outer);
  return isPublic ? path : swapPrefix(path, prefixes);
}

/** A path outside the inner prefix has no public form, and stays. */
function swapPrefix(path: string, { outer, inner }: PrefixChange): string {
  return isBelow(path, inner) ? asPath(outer + path.slice(inner.length)) : path;
}

function isBelow(path: string, prefix: string): boolean {
  return path.startsWith(prefix) && /^(?:$|[/?#;])/.test(path.slice(prefix.length));
}

/** With exactly one slash at its start, since two would name another site. */
function asPath(text: string): string {
  return `/${text.replace(LEADING_SLASHES, '')}`;
}

function withoutQuery(target: string): string {
  return target.split('?', 1)[0]!;
}

function isSame(one: string, other: string): boolean {
  return one.toLowerCase().replace(DEFAULT_PORT, '') === other.toLowerCase().replace(DEFAULT_PORT, '');
}

/** Line by line, as cookies cannot be joined. Fields that do not change keep their place. */
function rewriteEach(fields: Fields, lowerCaseName: string, rewrite: (value: string) => string): void {
  if (fields.get(lowerCaseName) === undefined) return;
  const lines = [...fields].filter(([name]) => name.toLowerCase() === lowerCaseName);
  const rewritten = lines.map(([, value]) => rewrite(value));
  if (rewritten.every((value, index) => value === lines[index]![1])) return;
  fields.removeWhere((name) => name === lowerCaseName);
  for (const [index, [name]] of lines.entries()) fields.append(name, rewritten[index]!);
}
