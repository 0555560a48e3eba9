// Host names as routing compares them, and the isolated hosts of a connector.

/** Among a connector's `isolatedHosts`, this stands for all the names that no other pattern takes. */
export const OTHER_HOSTS = '*';

const patternSets = new WeakMap<readonly string[], Set<string>>();

/** Without the port, the case, or the final dot of a fully qualified name. */
export function hostName(authority: string): string {
  const colon = portColon(authority);
  const name = (colon === -1 ? authority : authority.slice(0, colon)).toLowerCase();
  return name.endsWith('.') ? name.slice(0, -1) : name;
}

export function portOf(authority: string): number | undefined {
  const colon = portColon(authority);
  return colon === -1 ? undefined : Number(authority.slice(colon + 1)) || undefined;
}

/** The most specific of the patterns that takes this name, which may be a pattern itself. */
export function isolatedHostOf(patterns: readonly string[], name: string): string | undefined {
  if (!patternSets.has(patterns)) patternSets.set(patterns, new Set(patterns));
  const known = patternSets.get(patterns)!;
  if (known.has(name)) return name;
  // No pattern is longer than a DNS name, however long a client makes its Host.
  for (let dot = name.indexOf('.', name.length - 255); dot !== -1; dot = name.indexOf('.', dot + 1)) {
    const pattern = `*${name.slice(dot)}`;
    if (known.has(pattern)) return pattern;
  }
  return known.has(OTHER_HOSTS) ? OTHER_HOSTS : undefined;
}

function portColon(authority: string): number {
  const colon = authority.lastIndexOf(':');
  return colon > authority.lastIndexOf(']') ? colon : -1;
}
