// Runs changes one at a time, in the order in which they came.

import { ControlError } from './errors.ts';

const MAX_WAITING = 1024;

export class SerialQueue {
  private last: Promise<unknown> = Promise.resolve();
  private waiting = 0;

  async run<Result>(work: () => Promise<Result>): Promise<Result> {
    if (this.waiting >= MAX_WAITING) throw new ControlError(503, 'too many changes are waiting; try again');
    this.waiting++;
    const result = this.last.then(work).finally(() => this.waiting--);
    this.last = result.catch(() => {});
    return result;
  }
}
