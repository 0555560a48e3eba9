// Waiters of one priority in order of arrival, any of whom can leave in constant time.

import { NEWCOMERS, type Ticket } from '../../core/limits/tenants.ts';

export interface Waiter {
  /** The waiter now holds a permit, and owes the limiter a `release`. */
  onAdmitted(): void;
  /** The waiter is out of the queue: `displaced` from a full queue, or `shed` from a standing one. */
  onDismissed(why: 'displaced' | 'shed'): void;
}

export interface QueueEntry {
  readonly waiter: Waiter;
  readonly rank: number;
  readonly ticket: Ticket | undefined;
  readonly since: number;
  previous: QueueEntry | undefined;
  next: QueueEntry | undefined;
}

/** A queue discipline: which of a poller's waiters the semaphore's decisions fall on. */
export interface Queue {
  readonly rank: number;
  /** The waiter whose age stands for the queue's. Undefined if it is empty. */
  readonly oldest: QueueEntry | undefined;
  add(entry: QueueEntry): void;
  remove(entry: QueueEntry): void;
  /** In order of arrival. */
  entries(): QueueEntry[];
  /** Who gets a permit, or else who is displaced. The queue must not be empty. */
  next(isGranted: boolean, isStanding: boolean): QueueEntry;
  /** A waiter that is to be shed, if there is any. */
  overdue(time: number, maxWait: number): QueueEntry | undefined;
  /** Brings the order up to date, for all tenants or for one whose figures have changed. */
  review?(time: number): void;
  reviewTenant?(tenant: number, time: number): void;
}

export class WaitQueue implements Queue {
  readonly rank: number;
  /** Whose waiters these are, if it is part of a fair queue. */
  readonly tenant: number;
  oldest: QueueEntry | undefined = undefined;
  newest: QueueEntry | undefined = undefined;

  constructor(rank: number, tenant: number = NEWCOMERS) {
    this.rank = rank;
    this.tenant = tenant;
  }

  add(entry: QueueEntry): void {
    entry.previous = this.newest;
    entry.next = undefined;
    if (this.newest) this.newest.next = entry;
    else this.oldest = entry;
    this.newest = entry;
  }

  entries(): QueueEntry[] {
    const entries: QueueEntry[] = [];
    for (let entry = this.oldest; entry; entry = entry.next) entries.push(entry);
    return entries;
  }

  /** One end of the queue is served and the other gives way. A standing queue swaps them. */
  next(isGranted: boolean, isStanding: boolean): QueueEntry {
    return (isGranted === isStanding ? this.newest : this.oldest)!;
  }

  overdue(time: number, maxWait: number): QueueEntry | undefined {
    return this.oldest && this.oldest.since < time - maxWait ? this.oldest : undefined;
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
