// A valve in service. It closes when neither a set of routes nor a request holds it any longer.

import type { Logger } from 'pino';
import type { ValveConfig } from '../config/valves.ts';
import type { Valve } from './valve.ts';

export class Mount {
  readonly valve: Valve;
  readonly config: ValveConfig;
  readonly timeout: number;
  /** Never rejects. */
  readonly closed: Promise<void>;
  private readonly log: Logger;
  private holders = 0;
  private onUnused!: () => void;

  constructor(valve: Valve, config: ValveConfig, log: Logger) {
    this.valve = valve;
    this.config = config;
    this.timeout = config.timeout;
    this.log = log;
    this.closed = new Promise<void>((resolve) => {
      this.onUnused = resolve;
    })
      .then(() => valve.close?.())
      .catch((error) => this.report(error));
  }

  hold(): void {
    this.holders++;
  }

  release(): void {
    if (--this.holders === 0) this.onUnused();
  }

  report(error: unknown, requestId?: string): void {
    this.log.error({ err: error, requestId }, 'valve failed');
  }
}
