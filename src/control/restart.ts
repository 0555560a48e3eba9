// The keys that are fixed for the life of the process.

import { mapValues } from '../config/records.ts';
import type { Config } from '../config/schema.ts';
import { changesBetween } from './changes.ts';
import { type Leaf, leavesOf, type Path, valueAt, withLeaves } from './key-paths.ts';

export function needsRestart(path: Path): boolean {
  return /^(pollers|admin|connectors\.[^.]+\.(host|port))(\.|$)/.test(path.join('.'));
}

/** As much of `wanted` as a running gateway can take, and the keys that have to wait for a restart. */
export function withoutRestart(running: Config, wanted: Config): { config: Config; needsRestart: string[] } {
  const connectors = mapValues(
    running.connectors,
    (current, name) => valueAt(wanted.connectors, [name]) ?? current,
  );
  const fixed: Leaf[] = leavesOf(running).filter(([path]) => needsRestart(path));
  const config = withLeaves({ ...wanted, admin: running.admin, connectors }, fixed) as Config;

  const isInBoth = (name: string): boolean =>
    [running, wanted].every((one) => Object.hasOwn(one.connectors, name));
  const keys = changesBetween(config, wanted).map(({ key }) => {
    const [section, name = ''] = key.split('.');
    return section === 'connectors' && !isInBoth(name) ? `connectors.${name}` : key;
  });
  return { config, needsRestart: [...new Set(keys)] };
}
