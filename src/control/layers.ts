// The configuration at one moment: the file's, the stored overrides, a replica's local ones, and the result.

import type { KeyPath } from '../config/config-error.ts';
import type { Config } from '../config/schema.ts';
import { type Change, changesBetween } from './changes.ts';
import { type Leaf, type Tree, withLeaves } from './key-paths.ts';
import { overlay } from './overrides/overlay.ts';
import { currentValues, expiriesOf, type Overrides, type Value } from './overrides/overrides.ts';
import { tunablesOf } from './overrides/tunable.ts';
import { withoutSecrets } from './secrets.ts';

export interface Base {
  config: Config;
  fromEnvironment: readonly KeyPath[];
}

export interface OverridesView {
  overrides: Tree;
  /** When each temporary override ends, by dotted key. */
  expires: Record<string, string>;
}

export interface Limits extends OverridesView {
  effective: Tree;
  configured: Tree;
  /** Why an override has no effect at present, by dotted key. */
  dormant: Record<string, string>;
}

export class Layers {
  readonly base: Base;
  readonly overrides: Overrides;
  /** In a fleet, this replica's own, which lie over the fleet's. */
  readonly local: Overrides;
  readonly beneathLocal: Config;
  readonly effective: Config;
  readonly dormant: ReadonlyMap<string, string>;

  private withoutSecrets: Tree | undefined;

  constructor(base: Base, overrides: Overrides, local: Overrides) {
    const lower = overlay(base.config, currentValues(overrides));
    const upper = overlay(lower.config, currentValues(local));
    this.base = base;
    this.overrides = overrides;
    this.local = local;
    this.beneathLocal = lower.config;
    this.effective = upper.config;
    this.dormant = new Map([...lower.dormant, ...upper.dormant]);
  }

  with({ base, overrides, local }: Partial<Pick<Layers, 'base' | 'overrides' | 'local'>>): Layers {
    return new Layers(base ?? this.base, overrides ?? this.overrides, local ?? this.local);
  }

  /** The effective configuration without secrets. */
  shown(): Tree {
    this.withoutSecrets ??= withoutSecrets(this.effective, this.base.fromEnvironment);
    return this.withoutSecrets;
  }

  limits(): Limits {
    return {
      effective: tunablesOf(this.effective),
      ...viewOf(this.overrides),
      configured: tunablesOf(this.base.config),
      dormant: Object.fromEntries(this.dormant),
    };
  }

  /** The changes of effective values, and of dormant overrides, which have none. */
  changesTo(next: Layers): Change[] {
    const changes = changesBetween(this.effective, next.effective, [this.shown(), next.shown()]);
    const listed = new Set(changes.map(({ key }) => key));
    const [before, after] = [this, next].map(
      ({ overrides, local }): Record<string, Value> =>
        Object.fromEntries([...currentValues(overrides), ...currentValues(local)]),
    );
    const dropped = changesBetween(before!, after!).filter(
      ({ key }) => this.dormant.has(key) && !listed.has(key),
    );
    return [...changes, ...dropped];
  }
}

export function viewOf(overrides: Overrides): OverridesView {
  const leaves = [...currentValues(overrides)].map(([key, value]): Leaf => [key.split('.'), value]);
  return { overrides: withLeaves({}, leaves), expires: expiriesOf(overrides) };
}
