// Writes every thread's log lines to standard output, from the main thread.

import { setTimeout as sleep } from 'node:timers/promises';
import type { DestinationStream } from 'pino';
import { LogBudget } from './log-budget.ts';
import { terminalFormat } from './terminal.ts';

const MAX_FLUSH_WAIT = 1000;

export class LogOutput implements DestinationStream {
  readonly budget: LogBudget = new LogBudget();
  private readonly format = process.stdout.isTTY ? openTerminal() : undefined;
  private lastWrite: Promise<void> = Promise.resolve();

  constructor() {
    if (!process.stdout.listeners('error').includes(outliveReader)) process.stdout.on('error', outliveReader);
  }

  write(line: string): void {
    if (this.budget.trySpend(line.length, 1)) this.writeBatch(line);
  }

  /** For text that its thread has already charged to the budget. */
  writeBatch(text: string): void {
    this.lastWrite = new Promise((resolve) => {
      process.stdout.write(this.format?.(text) ?? text, (error) => {
        if (error) this.budget.countDropped(text.split('\n').length - 1);
        this.budget.refund(text.length);
        resolve();
      });
    });
  }

  async flush(): Promise<void> {
    await Promise.race([this.lastWrite, sleep(MAX_FLUSH_WAIT, undefined, { ref: false })]);
  }
}

function openTerminal(): (lines: string) => string {
  // Node blocks on a terminal that takes no output (Ctrl-S, a stalled SSH link), which would stop the
  // admin server. It has no public switch for that.
  const { _handle: handle } = process.stdout as { _handle?: { setBlocking?(blocks: boolean): void } };
  handle?.setBlocking?.(false);
  const format = terminalFormat(process.stdout.hasColors());
  return (lines) => {
    try {
      return format(lines);
    } catch {
      // Users' code may log a `name` or a `time` that cannot be shown as text.
      return lines;
    }
  };
}

/** A closed pipe is no reason to stop serving. */
function outliveReader(): void {}
