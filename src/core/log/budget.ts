// Bounds the log lines that all threads have produced and standard output has not yet taken.
// Past the bound, lines are dropped and counted: a stalled reader never holds up traffic.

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
