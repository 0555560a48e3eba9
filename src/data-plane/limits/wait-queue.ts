// Waiters of one priority in order of arrival, any of whom can leave in constant time.

export interface Waiter {
  /** The waiter now holds a permit, and owes the limiter a `release`. */
  onAdmitted(): void;
  /** The waiter is out of the queue: `displaced` from a full queue, or `shed` from a standing one. */
  onDismissed(why: 'displaced' | 'shed'): void;
}

export interface QueueEntry {
  readonly waiter: Waiter;
  readonly queue: WaitQueue;
  readonly since: number;
  previous: QueueEntry | undefined;
  next: QueueEntry | undefined;
}

export class WaitQueue {
  readonly rank: number;
  oldest: QueueEntry | undefined = undefined;
  newest: QueueEntry | undefined = undefined;

  constructor(rank: number) {
    this.rank = rank;
  }

  get oldestSince(): number {
    return this.oldest?.since ?? 0;
  }

  join(waiter: Waiter, since: number): QueueEntry {
    const entry: QueueEntry = { waiter, queue: this, since, previous: this.newest, next: undefined };
    if (this.newest) this.newest.next = entry;
    else this.oldest = entry;
    this.newest = entry;
    return entry;
  }

  remove(entry: QueueEntry): void {
    const { previous, next } = entry;
    // Left linked, one long-lived entry would keep all later ones from being collected young.
    entry.previous = entry.next = undefined;
    if (previous) previous.next = next;
    else this.oldest = next;
    if (next) next.previous = previous;
    else this.newest = previous;
  }
}
