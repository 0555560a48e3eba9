// Keeps the URLs and cookies that an upstream sends about itself working from outside.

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

export interface PublicSide {
  /** What stripPrefix took from the path, or ''. */
  prefix: string;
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

export function rewriteCookiePaths(fields: Fields, prefix: string): void {
  // A semicolon in the prefix would start an attribute.
  const safePrefix = prefix.replaceAll(';', '%3B');
  rewriteEach(fields, 'set-cookie', (cookie) =>
    HOST_COOKIE.test(cookie)
      ? cookie
      : cookie.replace(COOKIE_PATH, (_, name, path) => {
          return name + (path.trimEnd() === '/' ? safePrefix : withPrefix(path.trimEnd(), safePrefix));
        }),
  );
}

function publicUrl(url: string, side: PublicSide): string {
  const [, scheme, authority, rest = ''] = ABSOLUTE.exec(url) ?? [];
  if (authority === undefined) return url.startsWith('/') ? publicPath(url, side) : url;
  if (isSame(authority, side.publicAuthority)) return scheme + authority + publicPath(rest, side);
  if (isSame(authority, side.targetAuthority)) return publicPath(`/${rest.replace(/^[/\\]+/, '')}`, side);
  return url;
}

function publicPath(path: string, { prefix, forwardedTarget }: PublicSide): string {
  // A redirect from a folder's name to the folder is in the upstream's own terms, whatever the folder is called.
  const addsSlash = withoutQuery(path) === `${withoutQuery(forwardedTarget)}/`;
  return addsSlash ? prefix + path : withPrefix(path, prefix);
}

/** An upstream that knows its public URL has put the prefix there itself. */
function withPrefix(path: string, prefix: string): string {
  const hasPrefix = path.startsWith(prefix) && /^(?:$|[/?#;])/.test(path.slice(prefix.length));
  return hasPrefix ? path : prefix + path;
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
