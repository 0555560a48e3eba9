// The configuration at one moment: the file's, the overrides, and what results from the two.

import type { KeyPath } from '../config/config-error.ts';
import type { Config } from '../config/schema.ts';
import { type Change, changesBetween } from './changes.ts';
import { type Leaf, type Tree, withLeaves } from './key-paths.ts';
import { overlay } from './overrides/overlay.ts';
import { currentValues, expiriesOf, type Overrides } from './overrides/overrides.ts';
import { tunablesOf } from './overrides/tunable.ts';
import { withoutSecrets } from './secrets.ts';

export interface Base {
  config: Config;
  fromEnvironment: readonly KeyPath[];
}

export interface Limits {
  effective: Tree;
  overrides: Tree;
  configured: Tree;
  /** When each temporary override ends, by dotted key. */
  expires: Record<string, string>;
  /** Why an override has no effect at present, by dotted key. */
  dormant: Record<string, string>;
}

export class Layers {
  readonly base: Base;
  readonly overrides: Overrides;
  readonly effective: Config;
  readonly dormant: ReadonlyMap<string, string>;

  constructor(base: Base, overrides: Overrides) {
    const { config, dormant } = overlay(base.config, currentValues(overrides));
    this.base = base;
    this.overrides = overrides;
    this.effective = config;
    this.dormant = dormant;
  }

  /** The effective configuration without secrets. */
  shown(): Tree {
    return withoutSecrets(this.effective, this.base.fromEnvironment);
  }

  limits(): Limits {
    const overridden = [...currentValues(this.overrides)].map(
      ([key, value]): Leaf => [key.split('.'), value],
    );
    return {
      effective: tunablesOf(this.effective),
      overrides: withLeaves({}, overridden),
      configured: tunablesOf(this.base.config),
      expires: expiriesOf(this.overrides),
      dormant: Object.fromEntries(this.dormant),
    };
  }

  /** The changes of effective values, and of dormant overrides, which have none. */
  changesTo(next: Layers): Change[] {
    const changes = changesBetween(this.effective, next.effective, [this.shown(), next.shown()]);
    const listed = new Set(changes.map(({ key }) => key));
    const [before, after] = [this, next].map(({ overrides }) => Object.fromEntries(currentValues(overrides)));
    const dropped = changesBetween(before!, after!).filter(
      ({ key }) => this.dormant.has(key) && !listed.has(key),
    );
    return [...changes, ...dropped];
  }
}
