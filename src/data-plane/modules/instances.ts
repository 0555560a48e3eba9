// Keeps a poller's handlers and valves alive from one set of routes to the next, and closes each once nothing uses it.

import type { Logger } from 'pino';
import { finishesWithin } from '../../core/clock.ts';

export interface Closable {
  close?(): unknown;
  /** Has a `close` that waits for its last requests go ahead without them. */
  stopWaiting?(): void;
}

/** At a shutdown, how much of the time for closing may go to waiting for a valve's `after`. */
const LAST_WAIT = 2000;

interface Entry {
  readonly key: string;
  readonly instance: Promise<Closable>;
  readonly claims: Set<Claim>;
}

/** One route's hold on the instances that it uses. */
export interface Claim {
  readonly isEmpty: boolean;
  /** The instance that `key` stands for, made only if there is none. The key is plain data: all that `create` depends on. */
  use<Instance extends object>(key: unknown, create: () => Instance | Promise<Instance>): Promise<Instance>;
  release(): void;
}

export class Instances {
  private readonly entries = new Map<string, Entry>();
  private readonly closing = new Map<Entry, Promise<unknown>>();
  private readonly log: Logger;

  constructor(log: Logger) {
    this.log = log;
  }

  claim(): Claim {
    const held = new Set<Entry>();
    let isReleased = false;
    const claim: Claim = {
      get isEmpty(): boolean {
        return held.size === 0;
      },
      use: async <Instance extends object>(key: unknown, create: () => Instance | Promise<Instance>) => {
        if (isReleased) throw new Error('these routes are no longer wanted');
        const entry = this.entryFor(JSON.stringify(key), async () => create());
        entry.claims.add(claim);
        held.add(entry);
        return (await entry.instance) as Instance;
      },
      release: () => {
        isReleased = true;
        for (const entry of held)
          if (entry.claims.delete(claim) && entry.claims.size === 0) this.close(entry);
      },
    };
    return claim;
  }

  /** Takes as long as the instances do, so the caller sets the deadline. */
  async closeAll(): Promise<void> {
    for (const entry of this.entries.values()) this.close(entry);
    const closed = Promise.all(this.closing.values());
    if (await finishesWithin(LAST_WAIT, closed)) return;
    for (const { instance } of this.closing.keys()) instance.then((one) => one.stopWaiting?.(), neverStarted);
    await closed;
  }

  private entryFor(key: string, create: () => Promise<Closable>): Entry {
    const entry = this.entries.get(key) ?? { key, instance: create(), claims: new Set() };
    this.entries.set(key, entry);
    return entry;
  }

  private close(entry: Entry): void {
    if (this.entries.get(entry.key) !== entry) return;
    this.entries.delete(entry.key);
    const closed = entry.instance
      .then((instance) => instance.close?.(), neverStarted)
      .catch((error: unknown) => this.log.error({ err: error }, 'a module failed to close'))
      .finally(() => this.closing.delete(entry));
    this.closing.set(entry, closed);
  }
}

/** There is nothing to close, and whoever asked for the instance has heard why. */
function neverStarted(): void {}
