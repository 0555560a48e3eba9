// The answer of /v1/limits, as one record for each dotted key.

import type { Limits, Scope } from '../data/types.ts';

export interface Setting {
  key: string;
  effective: unknown;
  configured: unknown;
  /** The uppermost override, which is the one that a revert drops. */
  override: { scope: Scope; value: unknown; expires: string | undefined } | undefined;
  /** Why the override has no effect. */
  dormant: string | undefined;
}

export function settingsOf(limits: Limits): Map<string, Setting> {
  const effective = flatten(limits.effective);
  const configured = flatten(limits.configured);
  const layers = [...(limits.local ? [{ ...limits.local, scope: 'local' as const }] : []), limits];
  const overrides = new Map<string, Setting['override']>();
  for (const { overrides: tree, expires, scope } of layers.toReversed()) {
    for (const [key, value] of flatten(tree)) overrides.set(key, { scope, value, expires: expires[key] });
  }
  return new Map(
    [...effective.keys(), ...overrides.keys()].map((key) => [
      key,
      {
        key,
        effective: effective.get(key),
        configured: configured.get(key),
        override: overrides.get(key),
        dormant: limits.dormant[key],
      },
    ]),
  );
}

/** From dotted keys to the shape of the configuration. */
export function patchOf(values: Record<string, unknown>): object {
  const patch = Object.create(null);
  for (const [key, value] of Object.entries(values)) {
    const path = key.split('.');
    const section = path.slice(0, -1).reduce((parent, name) => (parent[name] ??= Object.create(null)), patch);
    section[path.at(-1)!] = value;
  }
  return patch;
}

/** Units and spellings are left to the gateway, which has the last word on every value. */
export function readValue(typed: string): unknown {
  const text = typed.trim();
  if (text === 'unlimited') return -1;
  if (text === 'true' || text === 'false') return text === 'true';
  return /^-?\d+(\.\d+)?$/.test(text) ? Number(text) : text;
}

function flatten(tree: object, prefix: string = ''): Map<string, unknown> {
  return new Map(
    Object.entries(tree).flatMap(([name, value]): [string, unknown][] =>
      value !== null && typeof value === 'object'
        ? [...flatten(value, `${prefix}${name}.`)]
        : [[prefix + name, value]],
    ),
  );
}
