// Writes every thread's log lines to standard output, from the main thread.

import { setTimeout as sleep } from 'node:timers/promises';
import type { DestinationStream } from 'pino';
import { LogBudget } from './log-budget.ts';

const MAX_FLUSH_WAIT = 1000;

export class LogOutput implements DestinationStream {
  readonly budget: LogBudget = new LogBudget();
  private lastWrite: Promise<void> = Promise.resolve();

  constructor() {
    if (!process.stdout.listeners('error').includes(outliveReader)) process.stdout.on('error', outliveReader);
  }

  write(line: string): void {
    if (this.budget.trySpend(line.length, 1)) this.writeBatch(line);
  }

  /** For text that its thread has already charged to the budget. */
  writeBatch(text: string): void {
    const { length } = text;
    this.lastWrite = new Promise((resolve) => {
      process.stdout.write(text, () => {
        this.budget.refund(length);
        resolve();
      });
    });
  }

  async flush(): Promise<void> {
    await Promise.race([this.lastWrite, sleep(MAX_FLUSH_WAIT, undefined, { ref: false })]);
  }
}

/** A closed pipe is no reason to stop serving. */
function outliveReader(): void {}
