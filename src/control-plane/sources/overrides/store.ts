// Where overrides are kept, and the text in which a file or a ConfigMap holds them.

import { z } from 'zod';
import { type Overrides, overridesSchema } from '../../model/overrides.ts';

export interface Stored {
  /** Grows with every write. */
  revision: number;
  overrides: Overrides;
}

export const NOTHING_STORED: Stored = { revision: 0, overrides: {} };

export const STORE_KINDS = ['memory', 'file', 'configMap'] as const;

/** Whom a change reaches: every replica, or this one. */
export const SCOPES = ['fleet', 'local'] as const;
export type Scope = (typeof SCOPES)[number];

export interface OverrideStore {
  readonly kind: (typeof STORE_KINDS)[number];
  /** What is wrong with the store, if anything is. */
  readonly error?: string | undefined;
  /** Never rejects: a store that cannot be read starts empty and sets `error`. */
  load(): Promise<Stored>;
  /** Resolves once `next` is durable. A rejection means that nothing has changed, unless its message says otherwise. */
  save(next: Stored, previous: Stored): Promise<unknown>;
}

/** A store that all replicas of a fleet write to. */
interface SharedStore extends OverrideStore {
  /** `edit` is shown what the store holds now, and again if another replica comes between. Rejects with a ControlError. */
  update(edit: (current: Stored) => Overrides): Promise<void>;
  /** The result ends the watch. */
  watch(onChange: () => void): () => void;
}

export function isShared(store: OverrideStore): store is SharedStore {
  return 'watch' in store;
}

/** The overrides are in the model alone, and end with the process. */
export const NO_STORE: OverrideStore = {
  kind: 'memory',
  load: async () => NOTHING_STORED,
  save: async () => {},
};

const FORMAT = 1;
const storedSchema = z.object({
  version: z.literal(FORMAT),
  revision: z.int().min(0),
  overrides: overridesSchema,
});

export function encode({ revision, overrides }: Stored): string {
  return `${JSON.stringify({ version: FORMAT, revision, overrides }, null, 2)}\n`;
}

/** Undefined if the text is damaged, or of another version. */
export function decode(text: string): Stored | undefined {
  try {
    const { revision, overrides } = storedSchema.parse(JSON.parse(text));
    return { revision, overrides };
  } catch {
    return undefined;
  }
}
