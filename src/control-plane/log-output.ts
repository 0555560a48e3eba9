// Writes every thread's log lines to standard output, from the main thread.

import { createRequire } from 'node:module';
import { setTimeout as sleep } from 'node:timers/promises';
import type { DestinationStream } from 'pino';
import { LogBudget } from '../core/log/budget.ts';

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

/** Controls, and the invisible characters that reorder or break a line. */
const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu;

export function terminalFormat(colorize: boolean): (lines: string) => string {
  // Loaded here, so that a gateway without a terminal never pays for it.
  const { prettyFactory }: typeof import('pino-pretty') = createRequire(import.meta.url)('pino-pretty');
  const prettify = prettyFactory({ colorize, singleLine: true, translateTime: 'SYS:HH:MM:ss.l' });
  return (lines) =>
    lines
      .trimEnd()
      .split('\n')
      .map((line) => prettify(JSON.parse(line, keepAsText)))
      .join('');
}

/** A terminal would obey control characters, whoever sent them. Only a stack trace keeps its line breaks. */
function keepAsText(key: string, value: unknown): unknown {
  if (typeof value !== 'string') return value;
  return value.replace(UNPRINTABLE, (character) =>
    key === 'stack' && character === '\n' ? character : `\\u{${character.codePointAt(0)!.toString(16)}}`,
  );
}
