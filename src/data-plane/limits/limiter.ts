// One poller's side of a shared limit: the semaphore counts the permits, the limiter knows who waits for them.

import { now } from '../../core/clock.ts';
import { PRIORITIES, type Rejection, Semaphore } from '../../core/limits/semaphore.ts';
import { Tenants, Ticket } from '../../core/limits/tenants.ts';
import { type Waker, Wakeups } from '../../core/limits/wakeups.ts';
import { crash } from '../io/crash.ts';
import { atTurnEnd, type TurnTask } from '../io/turn.ts';
import { FairQueue } from './fair-queue.ts';
import { type Queue, type QueueEntry, type Waiter, WaitQueue } from './wait-queue.ts';

export interface Fairness {
  /** The header that names a request's tenant, in lower case. */
  readonly header?: string | undefined;
  readonly tenants: SharedArrayBuffer;
}

export class Limiter {
  /** While it is set, a request counts to its tenant if it calls `enter` and brings the ticket to every later call. */
  fairness: Fairness | undefined = undefined;
  private readonly semaphore: Semaphore;
  private readonly poller: number;
  private readonly contended: Set<Limiter>;
  private queues: Queue[] = PRIORITIES.map((_, rank) => new WaitQueue(rank));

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

  /** Those who wait keep their places. */
  setFairness(fairness: Fairness | undefined): void {
    const { semaphore, poller } = this;
    const wasFair = this.fairness !== undefined;
    this.fairness = fairness;
    if (wasFair === (fairness !== undefined)) return;
    const tenants = fairness && new Tenants(fairness.tenants);
    semaphore.shareAmong(tenants);
    this.queues = this.queues.map((old) => {
      const queue = tenants ? new FairQueue(old.rank, semaphore, tenants, poller) : new WaitQueue(old.rank);
      for (const entry of old.entries()) queue.add(entry);
      return queue;
    });
  }

  enter(tenantName: string, time: number): Ticket {
    return new Ticket(this.semaphore.tenants!, this.poller, tenantName, time);
  }

  tryAcquire(time: number): boolean {
    return this.semaphore.tryAcquire(this.poller, time);
  }

  tryAcquireFor(ticket: Ticket, rank: number, time: number): boolean {
    if (!this.semaphore.mayTake(ticket.tenant, rank, time) || !this.tryAcquire(time)) return false;
    ticket.hold(time);
    return true;
  }

  /** A ticket's permit goes back once, however often it is released. */
  release(time: number, ticket?: Ticket): void {
    if (ticket) {
      if (ticket.state === 'left') return;
      ticket.leave(time);
      for (const queue of this.queues) queue.reviewTenant?.(ticket.tenant, time);
    }
    this.semaphore.release(this.poller, time);
  }

  /** Joins the queue of this rank, unless the queue is full. */
  tryWait(waiter: Waiter, rank: number, ticket?: Ticket): QueueEntry | undefined {
    const queue = this.queues[rank]!;
    const since = now();
    if (!this.semaphore.tryEnqueue(this.poller, rank, queue.oldest?.since ?? since, ticket?.tenant)) {
      ticket?.leave(since);
      return undefined;
    }
    this.contended.add(this);
    const entry: QueueEntry = { waiter, rank, ticket, since, previous: undefined, next: undefined };
    queue.add(entry);
    return entry;
  }

  withdraw(entry: QueueEntry): void {
    const queue = this.queues[entry.rank]!;
    entry.ticket?.leave(now());
    queue.remove(entry);
    this.semaphore.withdraw(this.poller, queue.rank, queue.oldest?.since ?? 0);
  }

  countRejection(rejection: Rejection): void {
    this.semaphore.countRejection(rejection);
  }

  /** Tells waiters what the semaphore has decided for them. */
  settle(time: number): void {
    for (const queue of this.queues) {
      queue.review?.(time);
      this.shedStale(queue, time);
      this.deliverDecisions(queue, time);
    }
    if (this.queues.every((queue) => !queue.oldest)) this.contended.delete(this);
  }

  private shedStale(queue: Queue, time: number): void {
    const maxWait = this.semaphore.maxWaitOf(queue.rank);
    for (let entry = queue.overdue(time, maxWait); entry; entry = queue.overdue(time, maxWait)) {
      this.withdraw(entry);
      entry.waiter.onDismissed('shed');
    }
  }

  private deliverDecisions(queue: Queue, time: number): void {
    const { semaphore, poller } = this;
    while (queue.oldest) {
      const decision = semaphore.collect(poller, queue.rank);
      if (!decision) return;
      const entry = queue.next(decision === 'granted', semaphore.isStanding);
      if (decision === 'granted') entry.ticket?.hold(time);
      else entry.ticket?.leave(time);
      queue.remove(entry);
      semaphore.setOldest(poller, queue.rank, queue.oldest?.since ?? 0);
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
