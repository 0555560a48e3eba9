// Tells a standing queue from a burst, as CoDel does. Pure: readings in, a verdict out.
//
// A burst leaves a queue that shrinks, and everything in it is worth serving. A queue that has
// stopped shrinking only adds delay, until every request is served after its client has left.

export interface QueueTick {
  elapsed: number;
  busy: number;
  queued: number;
  /** Permits given back, and waiters refused or gone, since the last tick. */
  served: number;
  lost: number;
}

/** An interval lasts this many times the time that a request holds its permit. */
const INTERVAL_IN_HOLDS = 3;
const MIN_INTERVAL = 250;
const MIN_PATIENCE = 20;

export class QueueWatch {
  /** The newest are served first, since their clients are the likeliest to be there still. */
  isStanding = false;
  /** If the queue stands and waiting will not help: how long a request may wait. Otherwise 0. */
  patience = 0;

  private duration = 0;
  private busyTime = 0;
  private served = 0;
  private lost = 0;
  private least = Infinity;
  private leastBefore = 0;
  private emptyFor = 0;

  /** `isAtCapacity` says that waiting will not bring a higher limit. */
  observe(tick: QueueTick, isAtCapacity: boolean): void {
    this.duration += tick.elapsed;
    this.busyTime += tick.busy * tick.elapsed;
    this.served += tick.served;
    this.lost += tick.lost;
    this.least = Math.min(this.least, tick.queued);
    if (tick.lost > 0 && tick.queued > 0 && this.leastBefore > 0) this.isStanding = true;
    const hold = this.busyTime === 0 ? 0 : this.busyTime / this.served;
    this.emptyFor = tick.queued > 0 || tick.lost > 0 ? 0 : this.emptyFor + tick.elapsed;
    // An interval waits for permits to come back, which a long request or a crashed poller's may never do.
    if (this.emptyFor >= intervalOf(this.patience)) {
      this.isStanding = false;
      this.patience = this.leastBefore = 0;
    }
    if (this.duration < intervalOf(hold)) return;

    // Those who were lost would still be in the queue, so they count as growth.
    const isNotShrinking =
      this.leastBefore > 0 && this.least > 0 && this.least + this.lost >= this.leastBefore;
    this.isStanding = this.patience > 0 ? this.lost > 0 : isNotShrinking;
    const sheds = this.isStanding && (isAtCapacity || this.patience > 0);
    this.patience = sheds ? Math.max(MIN_PATIENCE, hold) : 0;
    this.leastBefore = this.least;
    this.least = Infinity;
    this.duration = this.busyTime = this.served = this.lost = 0;
  }
}

function intervalOf(hold: number): number {
  return Math.max(MIN_INTERVAL, INTERVAL_IN_HOLDS * hold);
}
