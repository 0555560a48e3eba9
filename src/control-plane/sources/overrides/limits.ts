// The limits as an operator reads them: what is in effect, what the sources declare, and the overrides between.

import { type Leaf, type Tree, withLeaves } from '../../../core/config/key-paths.ts';
import type { ControlPlane } from '../../control-plane.ts';
import type { Change } from '../../model/changes.ts';
import { currentValues, expiriesOf, type Overrides } from '../../model/overrides.ts';
import type { ResourceId } from '../../model/resources.ts';
import { limitsIn } from '../../model/tunable.ts';
import type { Outcome } from './override-source.ts';

export interface OverridesView {
  overrides: Tree;
  /** When each temporary override ends, by dotted key. */
  expires: Record<string, string>;
}

export type LimitsView = ReturnType<typeof limitsOf>;
export type Tuned = LimitsView & { changes: Change[] };

type Parts = Pick<ControlPlane, 'model' | 'overrides'>;

/** `only` keeps all other resources out of `effective` and `configured`, which else grow with the configuration. */
// biome-ignore lint/nursery/useExplicitReturnType: inferred, and checked against the admin API's schema
export function limitsOf({ model, overrides: { version, scope } }: Parts, only?: ResourceId[]) {
  return {
    version,
    /** Whom a change reaches, or in the answer to one, whom it reached. */
    scope,
    effective: limitsIn(model.config, only),
    ...viewOf(model.overrides),
    configured: limitsIn(model.declared, only),
    /** Why an override has no effect at present, by dotted key. */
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
