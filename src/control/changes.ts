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
  const leaves = [...leavesOf(differingFrom(after, before)), ...leavesOf(differingFrom(before, after))];
  const paths = new Map(leaves.map(([path]) => [path.join('.'), path]));
  return [...paths]
    .filter(([, path]) => !isDeepStrictEqual(valueAt(before, path), valueAt(after, path)))
    .map(([key, path]) => ({
      key,
      before: valueAt(shown[0], path) ?? null,
      after: valueAt(shown[1], path) ?? null,
    }));
}

/** The sections of `tree` that are not as in `other`. One that is may hold thousands of keys. */
function differingFrom(other: object, tree: object): object {
  return Object.fromEntries(
    Object.entries(tree).filter(([key, value]) => !isDeepStrictEqual(value, valueAt(other, [key]))),
  );
}
