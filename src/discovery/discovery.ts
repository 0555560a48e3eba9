// Keeps every upstream's roster. It runs in the main thread, so a replica resolves and checks each
// target once however many pollers it has, and they all agree on who is in rotation.

import type { Logger } from 'pino';
import type { Config } from '../config/schema.ts';
import type { Keyring } from '../tls/keyring.ts';
import type { Endpoint } from '../upstream/endpoint.ts';
import { Roster } from './roster.ts';

const TICK = 50;

export class Discovery {
  readonly rosters: Map<string, Roster> = new Map();

  private readonly log: Logger;
  private readonly keyring: Keyring;
  private readonly publish: (upstream: string, endpoints: Endpoint[]) => void;
  private readonly timer = setInterval(() => this.tick(), TICK).unref();

  constructor(log: Logger, keyring: Keyring, publish: (upstream: string, endpoints: Endpoint[]) => void) {
    this.log = log;
    this.keyring = keyring;
    this.publish = publish;
  }

  configure(upstreams: Config['upstreams']): void {
    for (const [name, roster] of this.rosters) {
      if (Object.hasOwn(upstreams, name)) continue;
      roster.close();
      this.rosters.delete(name);
    }
    for (const [name, config] of Object.entries(upstreams)) {
      const known = this.rosters.get(name);
      if (known) {
        known.configure(config);
        continue;
      }
      const roster: Roster = new Roster(config, this.keyring, this.log.child({ upstream: name }), () =>
        this.publish(name, roster.endpoints),
      );
      this.rosters.set(name, roster);
    }
  }

  stop(): void {
    clearInterval(this.timer);
    for (const roster of this.rosters.values()) roster.close();
  }

  private tick(): void {
    for (const roster of this.rosters.values()) roster.tick();
  }
}
