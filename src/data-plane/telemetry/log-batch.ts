// Where a poller's log lines gather before they go to the main thread, which alone writes them:
// two threads writing to one pipe would tear each other's lines.

import type { DestinationStream } from 'pino';
import type { LogBudget } from '../../core/log/budget.ts';

const BATCH_SIZE = 64 * 1024;

export class LogBatch implements DestinationStream {
  private readonly budget: LogBudget;
  private readonly send: (text: string) => void;
  private text = '';
  private lines = 0;

  constructor(budget: LogBudget, send: (text: string) => void) {
    this.budget = budget;
    this.send = send;
  }

  write(line: string): void {
    this.text += line;
    this.lines++;
    if (this.text.length >= BATCH_SIZE) this.flush();
  }

  flush(): void {
    if (this.lines > 0 && this.budget.trySpend(this.text.length, this.lines)) this.send(this.text);
    this.text = '';
    this.lines = 0;
  }
}
