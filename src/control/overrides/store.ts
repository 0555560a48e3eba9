// Where overrides are kept.

import type { Overrides } from './overrides.ts';

export interface Stored {
  /** Grows with every write. */
  revision: number;
  overrides: Overrides;
}

export const NOTHING_STORED: Stored = { revision: 0, overrides: {} };

export interface OverrideStore {
  readonly kind: 'memory' | 'file';
  /** What is wrong with the store, if anything is. */
  readonly error?: string | undefined;
  /** Never rejects: a store that cannot be read starts empty and sets `error`. */
  load(): Promise<Stored>;
  /**
   * Resolves with true once `next` is durable, or with false if someone else has written since `previous`.
   * Unless it resolves with true, nothing has changed.
   */
  save(next: Stored, previous: Stored): Promise<boolean>;
  /** For a store that others write to as well. Returns the function that ends the watch. */
  watch?(onChange: () => void): () => void;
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
