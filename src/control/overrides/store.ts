// Where overrides are kept.

import type { Overrides } from './overrides.ts';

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
  /**
   * Resolves with true once `next` is durable, or with false if someone else has written since `previous`.
   * A rejection means that nothing has changed, unless its message says otherwise.
   */
  save(next: Stored, previous: Stored): Promise<boolean>;
  /** For a store that others write to as well. Returns the function that ends the watch. */
  watch?(onChange: () => void): () => void;
}

/** A store that all replicas of a fleet write to. */
export interface SharedStore extends OverrideStore {
  /** What it holds at this moment. Rejects with a ControlError if that is unknown, or must not be replaced. */
  refresh(): Promise<Stored>;
}

export function isShared(store: OverrideStore): store is SharedStore {
  return 'refresh' in store;
}

export class MemoryStore implements OverrideStore {
  readonly kind = 'memory';
  private stored = NOTHING_STORED;

  async load(): Promise<Stored> {
    return this.stored;
  }

  async save(next: Stored, previous: Stored): Promise<boolean> {
    if (previous.revision !== this.stored.revision) return false;
    this.stored = next;
    return true;
  }
}
