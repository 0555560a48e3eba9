// Keeps an upstream's redirects to itself working from outside.

const ABSOLUTE = /^((?:https?:)?\/\/)([^/?#]*)(.*)$/is;
const DEFAULT_PORT = /:(?:80|443)$/;

export interface Vantage {
  /** What stripPrefix took from the path, or ''. */
  prefix: string;
  /** The path and query that the upstream was asked for. */
  forwardedTarget: string;
  /** The Host that the client asked for. */
  publicAuthority: string;
  /** The target's own address, which the client cannot use. */
  targetAuthority: string;
}

export function publicLocation(location: string, vantage: Vantage): string {
  const [, scheme, authority, rest = ''] = ABSOLUTE.exec(location) ?? [];
  if (authority === undefined) return location.startsWith('/') ? withPrefix(location, vantage) : location;
  if (isSame(authority, vantage.publicAuthority)) return scheme + authority + withPrefix(rest, vantage);
  if (isSame(authority, vantage.targetAuthority)) return withPrefix(rest.replace(/^[/\\]*/, '/'), vantage);
  return location;
}

/**
 * An upstream that heeds X-Forwarded-Prefix has put the prefix there itself. That is assumed unless
 * the request shows that the upstream has paths of its own which begin the same way.
 */
function withPrefix(path: string, { prefix, forwardedTarget }: Vantage): string {
  return isUnder(prefix, path) && !isUnder(prefix, forwardedTarget) ? path : prefix + path;
}

function isUnder(prefix: string, path: string): boolean {
  return path.startsWith(prefix) && /^[/?#]?$/.test(path.charAt(prefix.length));
}

function isSame(one: string, other: string): boolean {
  return one.toLowerCase().replace(DEFAULT_PORT, '') === other.toLowerCase().replace(DEFAULT_PORT, '');
}
