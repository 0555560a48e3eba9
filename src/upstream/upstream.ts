// A service behind Weir, as one poller sees it: its settings, its limit and its targets.

import type { Gate } from '../admission/gate.ts';
import type { UpstreamConfig } from '../config/schema.ts';
import type { Row } from '../telemetry/counters.ts';
import { Target } from './target.ts';

export class Upstream {
  config: UpstreamConfig;
  readonly bulkhead: Gate;
  readonly row: Row;

  private targets: Target[] = [];
  private turn = 0;

  constructor(config: UpstreamConfig, bulkhead: Gate, row: Row) {
    this.config = config;
    this.bulkhead = bulkhead;
    this.row = row;
    this.configure(config);
  }

  /** A target that stays keeps its pool. */
  configure(config: UpstreamConfig): void {
    const before = new Map(this.targets.map((target) => [target.origin, target]));
    this.config = config;
    this.targets = [...new Set(config.targets)].map(
      (origin) => before.get(origin) ?? new Target(origin, this.row),
    );
    for (const target of before.values()) if (!this.targets.includes(target)) target.retire();
  }

  pickTarget(): Target {
    if (this.turn >= this.targets.length) this.turn = 0;
    return this.targets[this.turn++]!;
  }

  sweep(time: number): void {
    for (const target of this.targets) target.closeIdle(time, this.config.idleTimeout);
  }

  retire(): void {
    for (const target of this.targets) target.retire();
  }
}
