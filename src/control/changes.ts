// The differences between two configurations.

import { isDeepStrictEqual } from 'node:util';
import { leavesOf, valueAt } from './key-paths.ts';

export interface Change {
  key: string;
  /** Null where the key did not exist. */
  before: unknown;
  after: unknown;
}

/** The values are reported from `shown`, so that a change to a secret is listed without the secret. */
export function changesBetween(
  before: object,
  after: object,
  shown: [object, object] = [before, after],
): Change[] {
  const leaves = [...leavesOf(withoutShared(before, after)), ...leavesOf(withoutShared(after, before))];
  const paths = new Map(leaves.map(([path]) => [path.join('.'), path]));
  return [...paths]
    .filter(([, path]) => !isDeepStrictEqual(valueAt(before, path), valueAt(after, path)))
    .map(([key, path]) => ({
      key,
      before: valueAt(shown[0], path) ?? null,
      after: valueAt(shown[1], path) ?? null,
    }));
}

/** A section that is the same object in both has no changes, and may hold thousands of keys. */
function withoutShared(tree: object, other: object): object {
  return Object.fromEntries(Object.entries(tree).filter(([key, value]) => value !== valueAt(other, [key])));
}
