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
/** A longer wait would add more to the latency of those who are served than to their number. */
const MAX_WAIT_IN_HOLDS = 0.4;
const LEAST_MAX_WAIT = 5;

export class QueueWatch {
  /** The newest are served first, since their clients are the likeliest to be there still. */
  isStanding = false;
  /** If the queue stands and waiting will not help: how long a request may wait. Otherwise 0. */
  maxWait = 0;
  /** How long a request has lately held its permit, or 0 if none has. */
  hold = 0;

  /** More wait than are served, and more than a moment ago. This comes long before the verdict that it stands. */
  isGrowing = false;

  private recentLength = 0;
  private duration = 0;
  private busyTime = 0;
  private served = 0;
  private lost = 0;
  private least = Infinity;
  private leastBefore = 0;
  private emptyFor = 0;

  /** `isAtCapacity` says that waiting will not bring a higher limit. */
  observe(tick: QueueTick, isAtCapacity: boolean): void {
    this.recentLength += (tick.queued - this.recentLength) * Math.min(1, tick.elapsed / MIN_INTERVAL);
    this.isGrowing = tick.queued > tick.busy && tick.queued + tick.lost > this.recentLength;
    this.duration += tick.elapsed;
    this.busyTime += tick.busy * tick.elapsed;
    this.served += tick.served;
    this.lost += tick.lost;
    this.least = Math.min(this.least, tick.queued);
    if (tick.lost > 0 && tick.queued > 0 && this.leastBefore > 0) this.isStanding = true;
    const hold = this.busyTime === 0 ? 0 : this.busyTime / this.served;
    this.emptyFor = tick.queued > 0 || tick.lost > 0 ? 0 : this.emptyFor + tick.elapsed;
    // An interval waits for permits to come back, which a long request or a crashed poller's may never do.
    if (this.emptyFor >= intervalOf(this.maxWait / MAX_WAIT_IN_HOLDS)) {
      this.isStanding = false;
      this.maxWait = this.leastBefore = 0;
    }
    if (this.duration < intervalOf(hold)) return;

    // Those who were lost would still be in the queue, so they count as growth.
    const isNotShrinking =
      this.leastBefore > 0 && this.least > 0 && this.least + this.lost >= this.leastBefore;
    this.isStanding = this.maxWait > 0 ? this.lost > 0 : isNotShrinking;
    const sheds = this.isStanding && (isAtCapacity || this.maxWait > 0);
    this.hold = hold || this.hold;
    this.maxWait = sheds ? maxWaitFor(this.hold) : 0;
    this.leastBefore = this.least;
    this.least = Infinity;
    this.duration = this.busyTime = this.served = this.lost = 0;
  }
}

export function maxWaitFor(hold: number): number {
  return Math.max(LEAST_MAX_WAIT, MAX_WAIT_IN_HOLDS * hold);
}

function intervalOf(hold: number): number {
  return Math.max(MIN_INTERVAL, INTERVAL_IN_HOLDS * hold);
}
