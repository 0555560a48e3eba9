// Who changed what, kept in memory and written to the log.

import type { Logger } from 'pino';
import type { Change } from './model/changes.ts';
import type { Scope } from './sources/overrides/store.ts';

const MAX_ENTRIES = 1000;
/** A reload can change every key of a large file. */
const MAX_CHANGES = 200;

export const ACTIONS = ['tune', 'reset', 'expire', 'sync', 'reload', 'pause', 'resume', 'shutdown'] as const;

export interface AuditEntry {
  at: string;
  action: (typeof ACTIONS)[number];
  /** The client's address, or what else set it off. */
  source: string;
  /** In a fleet, whose overrides were changed. */
  scope?: Scope;
  changes: Change[];
  /** How many more changes there were than are listed. */
  omitted?: number;
  expiresAt?: string;
}

export type Cause = Pick<AuditEntry, 'action' | 'source' | 'scope' | 'expiresAt'>;

export class Audit {
  /** Newest first. */
  readonly entries: AuditEntry[] = [];
  private readonly log: Logger;

  constructor(log: Logger) {
    this.log = log;
  }

  record(cause: Cause, changes: Change[]): void {
    const omitted = changes.length > MAX_CHANGES ? changes.length - MAX_CHANGES : undefined;
    const entry = { ...cause, changes: changes.slice(0, MAX_CHANGES), omitted };
    if (this.entries.unshift({ at: new Date().toISOString(), ...entry }) > MAX_ENTRIES) this.entries.pop();
    // Written at every level but silent, and so is the change that silences the log.
    if (this.log.level !== 'silent' || changes.some(({ key }) => key === 'log.level')) {
      this.log.child({}, { level: 'info' }).info(entry, 'changed');
    }
  }
}
