// One poller's waiters of one priority, in a queue for each tenant. The tenant that has least is served, and
// the one that asks most gives way. It names both to the semaphore, which compares them with the other pollers'.

import { now } from '../../core/clock.ts';
import type { Semaphore } from '../../core/limits/semaphore.ts';
import { NEWCOMERS, type Tenants } from '../../core/limits/tenants.ts';
import { type Queue, type QueueEntry, WaitQueue } from './wait-queue.ts';

/**
 * A standing queue sheds sooner than permits may come free, so a light tenant's requests get this many
 * times as long, and at least MIN_GRACE.
 */
const GRACE_FACTOR = 10;
const MIN_GRACE = 1000;
/** With more tenants waiting than this and than there are permits, the overload is everyone's, and none gets grace. */
const FEW_TENANTS = 8;

export class FairQueue implements Queue {
  readonly rank: number;
  private readonly semaphore: Semaphore;
  private readonly tenants: Tenants;
  private readonly poller: number;
  /** None of them is empty. */
  private readonly queues = new Map<number, WaitQueue>();
  private lightest: WaitQueue | undefined = undefined;
  private heaviest: WaitQueue | undefined = undefined;
  private leastUsage = Infinity;
  private mostDemand = -Infinity;

  constructor(rank: number, semaphore: Semaphore, tenants: Tenants, poller: number) {
    this.rank = rank;
    this.semaphore = semaphore;
    this.tenants = tenants;
    this.poller = poller;
  }

  get oldest(): QueueEntry | undefined {
    return this.lightest?.oldest;
  }

  add(entry: QueueEntry): void {
    const tenant = tenantOf(entry);
    if (!this.queues.has(tenant)) this.queues.set(tenant, new WaitQueue(this.rank, tenant));
    this.queues.get(tenant)!.add(entry);
    this.reviewTenant(tenant, entry.since);
  }

  remove(entry: QueueEntry): void {
    const queue = this.queues.get(tenantOf(entry))!;
    queue.remove(entry);
    if (!queue.oldest) this.queues.delete(queue.tenant);
    if (queue === this.lightest || queue === this.heaviest) this.review(now());
  }

  entries(): QueueEntry[] {
    return [...this.queues.values()].flatMap((queue) => queue.entries()).sort((a, b) => a.since - b.since);
  }

  next(isGranted: boolean, isStanding: boolean): QueueEntry {
    return (isGranted ? this.lightest : this.heaviest)!.next(isGranted, isStanding);
  }

  overdue(time: number, maxWait: number): QueueEntry | undefined {
    if (maxWait === Infinity) return undefined;
    const areFew = this.queues.size <= Math.max(FEW_TENANTS, this.semaphore.limit);
    const grace = Math.max(MIN_GRACE, GRACE_FACTOR * maxWait);
    // The heaviest goes first, so that the others are spared if its leaving makes them few.
    const ofHeaviest = this.heaviest?.overdue(time, maxWait);
    if (ofHeaviest && !this.tenants.isLight(tenantOf(ofHeaviest), time)) return ofHeaviest;
    for (const queue of this.queues.values()) {
      const entry = queue.overdue(time, maxWait);
      if (!entry) continue;
      if (!areFew || time - entry.since > grace || !this.tenants.isLight(queue.tenant, time)) return entry;
    }
    return undefined;
  }

  /** Other pollers change the tenants' figures too, so the order cannot be kept in a heap. */
  review(time: number): void {
    this.forgetOrder();
    for (const queue of this.queues.values()) this.compare(queue, time);
    this.nominate();
  }

  reviewTenant(tenant: number, time: number): void {
    const queue = this.queues.get(tenant);
    if (!queue) return;
    const { lightest, heaviest } = this;
    this.forgetOrder();
    if (lightest) this.compare(lightest, time);
    if (heaviest) this.compare(heaviest, time);
    this.compare(queue, time);
    this.nominate();
  }

  private forgetOrder(): void {
    this.lightest = this.heaviest = undefined;
    this.leastUsage = Infinity;
    this.mostDemand = -Infinity;
  }

  private compare(queue: WaitQueue, time: number): void {
    const usage = this.tenants.usageOf(queue.tenant, time);
    const demand = this.tenants.demandOf(queue.tenant, time);
    if (usage < this.leastUsage || (usage === this.leastUsage && this.isAhead(queue, this.lightest!))) {
      this.lightest = queue;
      this.leastUsage = usage;
    }
    if (demand > this.mostDemand || (demand === this.mostDemand && this.isAhead(this.heaviest!, queue))) {
      this.heaviest = queue;
      this.mostDemand = demand;
    }
  }

  /** Equal tenants keep the order of a plain queue. */
  private isAhead(queue: WaitQueue, other: WaitQueue): boolean {
    return this.semaphore.isStanding
      ? queue.newest!.since > other.newest!.since
      : queue.oldest!.since < other.oldest!.since;
  }

  private nominate(): void {
    const { lightest, heaviest } = this;
    if (lightest && heaviest)
      this.semaphore.nominate(this.poller, this.rank, lightest.tenant, heaviest.tenant);
  }
}

/** A request that was waiting before fairness was turned on has no ticket. */
function tenantOf({ ticket }: QueueEntry): number {
  return ticket?.tenant ?? NEWCOMERS;
}
