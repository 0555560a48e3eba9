// Paces a background task for each of several subjects: never two at once for one, and not before its interval.

import { now } from '../io/clock.ts';

export class Recurring<Subject extends object> {
  private readonly finishedAt = new WeakMap<Subject, number>();

  /** `task` must not reject. */
  runIfDue(subject: Subject, interval: number, task: () => Promise<void>): void {
    if (now() - (this.finishedAt.get(subject) ?? -Infinity) < interval) return;
    this.finishedAt.set(subject, Infinity);
    void task().then(() => this.finishedAt.set(subject, now()));
  }
}
