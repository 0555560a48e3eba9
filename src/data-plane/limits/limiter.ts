// One poller's side of a shared limit: the semaphore counts the permits, the limiter knows who waits for them.

import { now } from '../../core/clock.ts';
import { PRIORITIES, type Rejection, Semaphore, type Waker, Wakeups } from '../../core/limits/semaphore.ts';
import { crash } from '../io/crash.ts';
import { atTurnEnd, type TurnTask } from '../io/turn.ts';
import { type QueueEntry, type Waiter, WaitQueue } from './wait-queue.ts';

export class Limiter {
  private readonly semaphore: Semaphore;
  private readonly poller: number;
  private readonly contended: Set<Limiter>;
  private readonly queues = PRIORITIES.map((_, rank) => new WaitQueue(rank));

  constructor(semaphore: Semaphore, poller: number, contended: Set<Limiter>) {
    this.semaphore = semaphore;
    this.poller = poller;
    this.contended = contended;
  }

  /** Waiters in all pollers. */
  get queued(): number {
    return this.semaphore.queued;
  }

  get isFull(): boolean {
    return this.semaphore.isFull;
  }

  /** Nobody gets in, however many leave. */
  get isShut(): boolean {
    return this.semaphore.limit === 0;
  }

  tryAcquire(time: number): boolean {
    return this.semaphore.tryAcquire(this.poller, time);
  }

  release(time: number): void {
    this.semaphore.release(this.poller, time);
  }

  /** Joins the queue of this rank, unless the queue is full. */
  tryWait(waiter: Waiter, rank: number): QueueEntry | undefined {
    const queue = this.queues[rank]!;
    const since = now();
    if (!this.semaphore.tryEnqueue(this.poller, rank, queue.oldest?.since ?? since)) return undefined;
    this.contended.add(this);
    return queue.join(waiter, since);
  }

  withdraw(entry: QueueEntry): void {
    const { queue } = entry;
    queue.remove(entry);
    this.semaphore.withdraw(this.poller, queue.rank, queue.oldestSince);
  }

  countRejection(rejection: Rejection): void {
    this.semaphore.countRejection(rejection);
  }

  /** Tells waiters what the semaphore has decided for them. */
  settle(time: number): void {
    for (const queue of this.queues) {
      this.shedStale(queue, time);
      this.deliverDecisions(queue);
    }
    if (this.queues.every((queue) => !queue.oldest)) this.contended.delete(this);
  }

  private shedStale(queue: WaitQueue, time: number): void {
    const cutoff = time - this.semaphore.maxWaitOf(queue.rank);
    while (queue.oldest && queue.oldest.since < cutoff) {
      const { waiter } = queue.oldest;
      this.withdraw(queue.oldest);
      waiter.onDismissed('shed');
    }
  }

  private deliverDecisions(queue: WaitQueue): void {
    const { semaphore, poller } = this;
    while (queue.oldest && queue.newest) {
      const decision = semaphore.collect(poller, queue.rank);
      if (!decision) return;
      // One end of the queue is served and the other gives way. A standing queue swaps them.
      const entry = (decision === 'granted') === semaphore.isStanding ? queue.newest : queue.oldest;
      queue.remove(entry);
      semaphore.setOldest(poller, queue.rank, queue.oldestSince);
      if (decision === 'granted') entry.waiter.onAdmitted();
      else entry.waiter.onDismissed(decision);
    }
  }
}

/** Opens a poller's limiters and admits their waiters when permits are granted, here or in another thread. */
export class Limiters implements Waker, TurnTask {
  private readonly poller: number;
  private readonly wakeups: Wakeups;
  private readonly contended = new Set<Limiter>();

  constructor(poller: number, wakeups: SharedArrayBuffer) {
    this.poller = poller;
    this.wakeups = new Wakeups(wakeups);
    this.wakeups.listen(poller, () => this.wake(poller)).catch(crash);
  }

  open(semaphore: SharedArrayBuffer): Limiter {
    return new Limiter(new Semaphore(semaphore, this), this.poller, this.contended);
  }

  wake(poller: number): void {
    // Never at once: the caller is in the middle of finishing another request.
    if (poller === this.poller) atTurnEnd(this);
    else this.wakeups.wake(poller);
  }

  onTurnEnd(): void {
    this.sweep(now());
  }

  sweep(time: number): void {
    for (const limiter of this.contended) limiter.settle(time);
  }
}
