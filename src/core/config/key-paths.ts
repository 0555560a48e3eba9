// Settings by name, and nested settings by the path of a key.

export type Path = readonly string[];
export type Tree = Record<string, unknown>;
export type Leaf = [path: Path, value: unknown];

const ORDINARY: PropertyDescriptor = { enumerable: true, writable: true, configurable: true };

/** A list counts as one value. */
export function leavesOf(value: unknown, path: Path = []): Leaf[] {
  if (!isMap(value)) return [[path, value]];
  return Object.entries(value).flatMap(([key, item]) => leavesOf(item, [...path, key]));
}

export function valueAt(tree: unknown, path: Path): unknown {
  return path.reduce((node, key) => (isMap(node) && Object.hasOwn(node, key) ? node[key] : undefined), tree);
}

/** A copy of `tree` with `leaves` put in. Each map on their way is copied once, however many of them it takes. */
export function withLeaves(tree: object, leaves: readonly Leaf[]): Tree {
  const copies = new Set<unknown>();
  const put = (node: unknown, [key, ...rest]: Path, value: unknown): unknown => {
    if (key === undefined) return value;
    const copy = copies.has(node) ? node : { ...(isMap(node) ? node : {}) };
    copies.add(copy);
    // Not assigned, as the key may be `__proto__`.
    return Object.defineProperty(copy, key, { ...ORDINARY, value: put(valueAt(copy, [key]), rest, value) });
  };
  return leaves.reduce((result, [path, value]) => put(result, path, value), tree as unknown) as Tree;
}

export function mapValues<From, To>(
  record: Readonly<Record<string, From>>,
  convert: (value: From, key: string) => To,
): Record<string, To> {
  return Object.fromEntries(Object.entries(record).map(([key, value]) => [key, convert(value, key)]));
}

export function getOrCreate<Key, Value>(
  map: { get(key: Key): Value | undefined; set(key: Key, value: Value): unknown },
  key: Key,
  create: (key: Key) => Value,
): Value {
  const value = map.get(key) ?? create(key);
  map.set(key, value);
  return value;
}

export function isMap(value: unknown): value is Tree {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

// Converts between keys such as `executor.maxThreads` and the nested objects of the admin API.

export type Setting = [key: string, value: unknown];

export function nest(settings: Setting[]): object {
  return withLeaves(
    {},
    settings.map(([key, value]) => [key.split('.'), value]),
  );
}

export function flatten(tree: object): Setting[] {
  return leavesOf(tree).map(([path, value]) => [path.join('.'), value]);
}
