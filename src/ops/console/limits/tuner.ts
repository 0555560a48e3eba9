// Makes the changes that the operator asks for, and reports what came of them.

import { type ApiError, call } from '../data/api.ts';
import type { Snapshot } from '../data/feed.ts';
import type { Scope, Tuned } from '../data/types.ts';
import { showChange } from '../format.ts';
import type { Message } from '../views/toast.tsx';
import { patchOf, type Setting, settingsOf } from './settings.ts';

export const REACH: Record<Scope, string> = { fleet: 'all replicas', local: 'this replica only' };

interface Page {
  snapshot: Snapshot;
  scope: Scope;
  isConnected: boolean;
  refresh(): Promise<unknown>;
  announce(message: Message): void;
}

interface TuneOptions {
  scope?: Scope;
  ttl?: string;
  /** The version of the limits that the operator decided on. */
  tag?: string;
}

export class Tuner {
  readonly snapshot: Snapshot;
  readonly scope: Scope;
  readonly settings: Map<string, Setting>;
  /** Nothing can be changed at present. */
  readonly isLocked: boolean;
  private readonly page: Page;

  constructor(page: Page) {
    this.page = page;
    this.snapshot = page.snapshot;
    this.scope = page.scope;
    this.settings = settingsOf(page.snapshot.limits);
    this.isLocked = !page.isConnected || ['draining', 'stopped'].includes(page.snapshot.status.state);
  }

  /** Rejects with an ApiError, for a form to show beside its field. */
  async tune(values: Record<string, unknown>, options: TuneOptions = {}): Promise<void> {
    const { scope = this.scope, ttl, tag = this.snapshot.limitsTag } = options;
    const { body } = await call<Tuned>(
      'PATCH',
      `limits?${new URLSearchParams({ scope, ...(ttl && { ttl }) })}`,
      {
        headers: { 'content-type': 'application/merge-patch+json', 'if-match': tag },
        body: JSON.stringify(patchOf(values)),
      },
    ).finally(this.page.refresh);
    const outcome =
      body.changes.map(showChange).join(', ') || 'Stored, with no change to the values in use here';
    this.page.announce({ text: `${outcome} (${REACH[scope]}${ttl ? `, for ${ttl}` : ''})` });
  }

  tuneAtOnce(values: Record<string, unknown>, options?: TuneOptions): Promise<void> {
    return this.tune(values, options).catch((error) => this.complain(error));
  }

  async switchConnector(name: string, verb: 'pause' | 'resume'): Promise<void> {
    await call('POST', `connectors/${encodeURIComponent(name)}/${verb}`).then(
      () => this.page.announce({ text: `Connector ${name} ${verb}d (${REACH.local})` }),
      (error) => this.complain(error),
    );
    await this.page.refresh();
  }

  private complain({ message }: ApiError): void {
    this.page.announce({ text: message, isError: true });
  }
}
