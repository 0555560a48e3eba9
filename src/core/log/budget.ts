// Bounds the log lines that all threads have produced and standard output has not yet taken.
// Past the bound, lines are dropped and counted: a stalled reader never holds up traffic.

import type { DestinationStream } from 'pino';

const MAX_UNWRITTEN = 4 * 1024 * 1024;
const UNWRITTEN = 0;
const DROPPED = 1;

export class LogBudget {
  readonly memory: SharedArrayBuffer;
  private readonly cells: BigInt64Array;

  constructor(memory: SharedArrayBuffer = new SharedArrayBuffer(2 * BigInt64Array.BYTES_PER_ELEMENT)) {
    this.memory = memory;
    this.cells = new BigInt64Array(memory);
  }

  get droppedLines(): number {
    return Number(Atomics.load(this.cells, DROPPED));
  }

  /** True if the text may be written, after which the caller owes a `refund`. */
  trySpend(length: number, lines: number): boolean {
    if (Atomics.load(this.cells, UNWRITTEN) >= MAX_UNWRITTEN) {
      this.countDropped(lines);
      return false;
    }
    Atomics.add(this.cells, UNWRITTEN, BigInt(length));
    return true;
  }

  countDropped(lines: number): void {
    Atomics.add(this.cells, DROPPED, BigInt(lines));
  }

  refund(length: number): void {
    Atomics.sub(this.cells, UNWRITTEN, BigInt(length));
  }
}

const BATCH_SIZE = 64 * 1024;

/**
 * Where a poller's log lines gather before they go to the main thread, which alone writes them:
 * two threads writing to one pipe would tear each other's lines.
 */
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
