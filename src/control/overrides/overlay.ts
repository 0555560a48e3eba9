// Lays overrides over the file's configuration.

import { z } from 'zod';
import { ConfigError, isWithin } from '../../config/config-error.ts';
import { inspectConfig } from '../../config/parse.ts';
import type { Config } from '../../config/schema.ts';
import { type Leaf, type Path, valueAt, withLeaves } from '../key-paths.ts';
import { isTunable, schemaAt, sectionOf } from './tunable.ts';

export interface Overlay {
  config: Config;
  /** The overrides that do not fit this configuration and were left out, each with the reason. */
  dormant: Map<string, string>;
}

export function overlay(configured: Config, values: ReadonlyMap<string, unknown>): Overlay {
  const dormant = new Map<string, string>();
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

  setAside((path) => (isTunable(path) ? missingName(configured, path) : 'this is not a tunable key'));
  while (leaves.length > 0) {
    const { config, problems } = inspectConfig(withLeaves(configured, leaves));
    if (config) return { config, dormant };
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
  return { config: configured, dormant };
}

function missingName(configured: Config, path: Path): string | undefined {
  const entry = path
    .map((_, index) => path.slice(0, index + 1))
    .find(
      (step) =>
        sectionOf(schemaAt(step.slice(0, -1))!) instanceof z.ZodRecord &&
        valueAt(configured, step) === undefined,
    );
  return entry && `the configuration has no ${entry.join('.')}`;
}
