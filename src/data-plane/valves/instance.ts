// A valve in service. It is not closed while a request still holds it.

import type { Logger } from 'pino';
import { within } from '../../core/clock.ts';
import type { BuiltInValve } from './valve.ts';

export class ValveInstance {
  readonly valve: BuiltInValve;
  readonly timeout: number;
  private readonly log: Logger;
  private requests = 0;
  private onUnused: (() => void) | undefined = undefined;

  constructor(valve: BuiltInValve, timeout: number, log: Logger) {
    this.valve = valve;
    this.timeout = timeout;
    this.log = log;
  }

  hold(): void {
    this.requests++;
  }

  release(): void {
    if (--this.requests === 0) this.onUnused?.();
  }

  async close(): Promise<void> {
    if (this.requests > 0) {
      await new Promise<void>((resolve) => {
        this.onUnused = resolve;
      });
    }
    await within(this.timeout, this.valve.close?.(), `close took longer than ${this.timeout}ms`);
  }

  stopWaiting(): void {
    this.onUnused?.();
  }

  report(error: unknown, requestId: string): void {
    this.log.error({ err: error, requestId }, 'valve failed');
  }
}
