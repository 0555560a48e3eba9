// Converts between keys such as `executor.maxThreads` and the nested objects of the admin API.

import { leavesOf, withLeaves } from '../../control/key-paths.ts';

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
