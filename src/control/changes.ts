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
  const paths = new Map([...leavesOf(before), ...leavesOf(after)].map(([path]) => [path.join('.'), path]));
  return [...paths]
    .filter(([, path]) => !isDeepStrictEqual(valueAt(before, path), valueAt(after, path)))
    .map(([key, path]) => ({
      key,
      before: valueAt(shown[0], path) ?? null,
      after: valueAt(shown[1], path) ?? null,
    }));
}
