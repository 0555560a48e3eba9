// The limits as an operator reads them: what is in effect, what the sources declare, and the overrides between.

import type { Leaf, Tree } from '../../../core/config/key-paths.ts';
import { withLeaves } from '../../../core/config/key-paths.ts';
import type { ControlPlane } from '../../control-plane.ts';
import type { Change } from '../../model/changes.ts';
import type { Overrides } from '../../model/overrides.ts';
import { currentValues, expiriesOf } from '../../model/overrides.ts';
import type { ResourceId } from '../../model/resources.ts';
import { limitsIn } from '../../model/tunable.ts';
import type { Outcome } from './override-source.ts';
import type { Scope } from './store.ts';

export interface OverridesView {
  overrides: Tree;
  /** When each temporary override ends, by dotted key. */
  expires: Record<string, string>;
}

export interface LimitsView extends OverridesView {
  version: number;
  /** Whom a change reaches, or in the answer to one, whom it reached. */
  scope: Scope;
  effective: Tree;
  configured: Tree;
  /** Why an override has no effect at present, by dotted key. */
  dormant: Record<string, string>;
  /** Only in a fleet. */
  local?: OverridesView & { version: number };
}

export type Tuned = LimitsView & { changes: Change[] };

type Parts = Pick<ControlPlane, 'model' | 'overrides'>;

/** `only` keeps all other resources out of `effective` and `configured`, which else grow with the configuration. */
export function limitsOf({ model, overrides: { version, scope } }: Parts, only?: ResourceId[]): LimitsView {
  return {
    version,
    scope,
    effective: limitsIn(model.config, only),
    ...viewOf(model.overrides),
    configured: limitsIn(model.declared, only),
    dormant: Object.fromEntries(model.dormant),
    ...(scope === 'fleet' && { local: { version: model.localVersion, ...viewOf(model.local) } }),
  };
}

export function tunedOf(parts: Parts, { scope, changes, ids }: Outcome, isMinimal: boolean = false): Tuned {
  return { ...limitsOf(parts, isMinimal ? ids : undefined), scope, changes };
}

function viewOf(overrides: Overrides): OverridesView {
  const leaves = [...currentValues(overrides)].map(([key, value]): Leaf => [key.split('.'), value]);
  return { overrides: withLeaves({}, leaves), expires: expiriesOf(overrides) };
}
