// Tries the secret files that a change names, so that a bad one refuses the change. Whoever uses a secret reads it later.

import { isDeepStrictEqual } from 'node:util';
import type { KeyPath, Problem } from '../../../core/config/config-error.ts';
import type { ValveConfig } from '../../../core/config/valves.ts';
import { ajpSecretRule, hmacSecretRule, readSecretFile, type SecretRule } from '../../../core/secret-file.ts';
import type { Update } from '../../model/resources.ts';

interface Use {
  path: KeyPath;
  file: string | undefined;
  rule: SecretRule;
  /** If these change, the file is read anew. */
  keys: unknown;
}

/** A use that stays the same is left out: its last good secret is in use, and a tuning must not fail by it. */
export function checkSecretFiles(update: Update): Problem[] {
  const known = usesIn(update, 'before');
  return usesIn(update, 'after').flatMap(({ path, file, rule, keys }) => {
    if (file === undefined || known.some((use) => isDeepStrictEqual([use.path, use.keys], [path, keys])))
      return [];
    try {
      readSecretFile(file, rule);
      return [];
    } catch (error) {
      return [{ path: [update.kind, update.name, ...path, 'secretFile'], message: (error as Error).message }];
    }
  });
}

function usesIn(update: Update, side: 'before' | 'after'): Use[] {
  if (update.kind === 'upstreams')
    return [
      {
        path: ['ajp'],
        file: update[side]?.ajp?.secretFile,
        rule: ajpSecretRule,
        keys: update[side]?.ajp?.secretFile,
      },
    ];
  if (update.kind === 'valves') return usesOfValve([], update[side]);
  if (update.kind !== 'routes') return [];
  return Object.entries(update[side]?.valves ?? {}).flatMap(([name, valve]) =>
    usesOfValve(['valves', name], valve),
  );
}

function usesOfValve(path: KeyPath, valve: ValveConfig | undefined): Use[] {
  if (!valve?.enabled || !valve.jwt?.secretFile) return [];
  return [
    {
      path: [...path, 'jwt'],
      file: valve.jwt.secretFile,
      rule: hmacSecretRule(valve.jwt.algorithms),
      keys: valve.jwt,
    },
  ];
}
