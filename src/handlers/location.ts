// Keeps an upstream's redirects to itself working from outside.

const ABSOLUTE = /^((?:https?:)?\/\/)([^/?#]*)(.*)$/is;
const DEFAULT_PORT = /:(?:80|443)$/;

export interface Vantage {
  /** What stripPrefix took from the path, or ''. */
  prefix: string;
  /** The Host that the client asked for. */
  publicAuthority: string;
  /** The target's own address, which the client cannot use. */
  targetAuthority: string;
}

export function publicLocation(
  location: string,
  { prefix, publicAuthority, targetAuthority }: Vantage,
): string {
  const [, scheme, authority, rest = ''] = ABSOLUTE.exec(location) ?? [];
  if (authority === undefined) return location.startsWith('/') ? prefix + location : location;
  if (isSame(authority, publicAuthority)) return scheme + authority + prefix + rest;
  if (isSame(authority, targetAuthority)) return `${prefix}/${rest.replace(/^[/\\]+/, '')}`;
  return location;
}

function isSame(one: string, other: string): boolean {
  return one.toLowerCase().replace(DEFAULT_PORT, '') === other.toLowerCase().replace(DEFAULT_PORT, '');
}
