// The service behind the fleet. It has a fixed number of workers, and never cancels work.

import type { Timeline } from './timeline.ts';

/** Beyond its workers it queues without a bound, shares their time among all requests, or answers 503. */
export type Kind = 'queueing' | 'sharing' | 'refusing';

export class Service {
  workers = 0;
  private readonly timeline: Timeline;
  private readonly kind: Kind;
  private readonly backlog = [];
  private working = 0;
  /** When sharing: the requests by the progress at which each is done, the last first. */
  private readonly shared = [];
  private progress = 0;
  private progressAt = 0;
  private plan = 0;

  constructor(timeline: Timeline, kind: Kind) {
    this.timeline = timeline;
    this.kind = kind;
  }

  setWorkers(workers: number) {
    this.advance();
    this.workers = workers;
    this.work();
  }

  handle(cost: number, answer: (isServed: boolean) => void) {
    if (this.kind === 'sharing') {
      this.advance();
      const doneAt = this.progress + cost;
      this.shared.splice(this.shared.findLastIndex((other) => other.doneAt >= doneAt) + 1, 0, {
        doneAt,
        answer,
      });
    } else if (this.kind === 'refusing' && this.working >= this.workers) {
      this.timeline.after(1, () => answer(false));
    } else {
      this.backlog.push({ cost, answer });
    }
    this.work();
  }

  private get speed() {
    return Math.min(1, this.workers / this.shared.length || 1);
  }

  private advance() {
    this.progress += (this.timeline.time - this.progressAt) * this.speed;
    this.progressAt = this.timeline.time;
  }

  private work() {
    while (this.working < this.workers && this.backlog.length > 0) {
      const { cost, answer } = this.backlog.shift();
      this.working++;
      this.timeline.after(cost, () => {
        this.working--;
        this.work();
        answer(true);
      });
    }
    if (this.shared.length === 0) return;
    const plan = ++this.plan;
    this.timeline.after(Math.max(0, this.shared.at(-1).doneAt - this.progress) / this.speed, () => {
      if (plan !== this.plan) return;
      this.advance();
      const { answer } = this.shared.pop();
      this.work();
      answer(true);
    });
  }
}
