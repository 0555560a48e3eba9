// Runs a background task for each of several subjects: never two at once for one, and not before its interval.
// Each has a timer of its own, so that nothing runs while nothing is due.

import { now } from '../../core/clock.ts';
import { getOrCreate } from '../../core/config/key-paths.ts';

interface Schedule {
  /** Infinity while the task runs. */
  finishedAt: number;
  timer?: NodeJS.Timeout;
}

export class Periodic<Subject> {
  private readonly schedules = new Map<Subject, Schedule>();
  private readonly intervalOf: (subject: Subject) => number;
  private readonly task: (subject: Subject) => Promise<void>;

  /** `task` must not reject. */
  constructor(intervalOf: (subject: Subject) => number, task: (subject: Subject) => Promise<void>) {
    this.intervalOf = intervalOf;
    this.task = task;
  }

  /** From now on it runs for exactly these, and for a new one at once. Also to be called when an interval changes. */
  setSubjects(subjects: Iterable<Subject>): void {
    const wanted = new Set(subjects);
    for (const [subject, { timer }] of this.schedules) {
      clearTimeout(timer);
      if (!wanted.has(subject)) this.schedules.delete(subject);
    }
    for (const subject of wanted)
      this.plan(
        subject,
        getOrCreate(this.schedules, subject, () => ({ finishedAt: -Infinity })),
      );
  }

  private plan(subject: Subject, schedule: Schedule): void {
    if (schedule.finishedAt === Infinity || this.schedules.get(subject) !== schedule) return;
    const wait = schedule.finishedAt + this.intervalOf(subject) - now();
    if (wait > 0) schedule.timer = setTimeout(() => this.run(subject, schedule), wait).unref();
    else void this.run(subject, schedule);
  }

  private async run(subject: Subject, schedule: Schedule): Promise<void> {
    schedule.finishedAt = Infinity;
    await this.task(subject);
    schedule.finishedAt = now();
    this.plan(subject, schedule);
  }
}
