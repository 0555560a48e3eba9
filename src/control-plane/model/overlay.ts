// Lays overrides over one resource.

import { z } from 'zod';
import { ConfigError, isWithin } from '../../core/config/config-error.ts';
import { type Leaf, type Path, type Tree, valueAt, withLeaves } from '../../core/config/key-paths.ts';
import { inspectResource, schemaAt, sectionOf } from '../../core/config/parse.ts';
import { idOf, type ResourceId, treeOf } from './resources.ts';
import { isTunable } from './tunable.ts';

/** By dotted key. */
type Values = Map<string, unknown>;

export function byResource(values: Iterable<[string, unknown]>): Map<ResourceId, Values> {
  const groups = new Map<ResourceId, Values>();
  for (const [key, value] of values)
    groups.set(idOf(key), (groups.get(idOf(key)) ?? new Map()).set(key, value));
  return groups;
}

/** The values that do not fit the resource are left out, and added to `dormant` with the reason. */
export function overlay(
  id: ResourceId,
  resource: unknown,
  values: Values | undefined,
  dormant: Map<string, string>,
): unknown {
  if (!values) return resource;
  const tree = treeOf(id, resource);
  let leaves = [...values].map(([key, value]): Leaf => [key.split('.'), value]);

  const setAside = (reasonFor: (path: Path) => string | undefined): boolean => {
    const count = leaves.length;
    leaves = leaves.filter(([path]) => {
      const reason = reasonFor(path);
      if (reason) dormant.set(path.join('.'), reason);
      return !reason;
    });
    return leaves.length < count;
  };

  setAside((path) => (isTunable(path) ? missingName(tree, path) : 'this is not a tunable key'));
  while (leaves.length > 0) {
    const { value, problems } = inspectResource(
      id.split('.'),
      valueAt(withLeaves(tree, leaves), id.split('.')),
    );
    if (problems.length === 0) return value;
    const { message } = new ConfigError(problems);
    // A rule that spans several keys may blame one that is not overridden. Then the nearest go, or else all.
    const blames: ((path: Path) => string | undefined)[] = [
      (path) => problems.find((problem) => isWithin(problem.path, path))?.message,
      (path) => (problems.some((problem) => isWithin(problem.path, path.slice(0, -1))) ? message : undefined),
      (path) => problems.find((problem) => isWithin(path, problem.path))?.message,
      () => message,
    ];
    blames.some(setAside);
  }
  return resource;
}

function missingName(tree: Tree, path: Path): string | undefined {
  const entry = path
    .map((_, index) => path.slice(0, index + 1))
    .find(
      (step) =>
        sectionOf(schemaAt(step.slice(0, -1))!) instanceof z.ZodRecord && valueAt(tree, step) === undefined,
    );
  return entry && `the configuration has no ${entry.join('.')}`;
}
