// Nested settings, addressed by the path of a key.

import { isMap } from '../config/tidy.ts';

export type Path = readonly string[];
export type Tree = Record<string, unknown>;
export type Leaf = [path: Path, value: unknown];

/** A list counts as one value. */
export function leavesOf(value: unknown, path: Path = []): Leaf[] {
  if (!isMap(value)) return [[path, value]];
  return Object.entries(value).flatMap(([key, item]) => leavesOf(item, [...path, key]));
}

export function valueAt(tree: unknown, path: Path): unknown {
  return path.reduce((node, key) => (isMap(node) && Object.hasOwn(node, key) ? node[key] : undefined), tree);
}

/** A copy of `tree` with `leaves` put in. */
export function withLeaves(tree: object, leaves: readonly Leaf[]): Tree {
  return leaves.reduce((result, [path, value]) => withValue(result, path, value), tree as unknown) as Tree;
}

function withValue(node: unknown, [key, ...rest]: Path, value: unknown): unknown {
  if (key === undefined) return value;
  return { ...(isMap(node) ? node : {}), [key]: withValue(valueAt(node, [key]), rest, value) };
}
