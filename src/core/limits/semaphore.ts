// A counting semaphore with a queue, in memory that every thread shares. Connections, executor
// slots and upstream bulkheads are all kept this way. The queue has a subqueue for each poller and priority.
//
// Invariants, outside the lock:
// - A permit is issued only while busy < limit. Lowering the limit takes none back.
// - queued > 0 only while busy >= limit: a freed permit is granted to a waiter at once, so that no
//   newcomer can take it first.
// - A subqueue's waiters number WAITING + GRANTED + DISPLACED. The last two have yet to be told.
// - busy is the sum of the pollers' permits, grants included, and queued the sum of WAITING.

import { now } from '../clock.ts';
import { Lock } from './lock.ts';
import type { Tenants } from './tenants.ts';
import type { Waker } from './wakeups.ts';

/** In the order of service. Code refers to a priority by its index here, its rank. */
export const PRIORITIES = ['critical', 'normal', 'low'] as const;

const CRITICAL = 0;
export const NORMAL = 1;
const LOW = 2;

export const REJECTIONS = ['full', 'timeout', 'shutdown'] as const;
export type Rejection = (typeof REJECTIONS)[number];

export interface SemaphoreReading {
  limit: number;
  busy: number;
  queued: number;
  /** The time integral of busy + queued. */
  demandSeconds: number;
  /** Permits given back so far, and requests that left the queue without one or never got into it. */
  served: number;
  lost: number;
  rejected: Record<Rejection, number>;
}

// Cell 0 is the lock.
const LIMIT = 1;
const CAPACITY = 2;
const BUSY = 3;
const QUEUED = 4;
const DEMAND = 5;
const DEMAND_AT = 6;
const SERVED = 7;
const LOST = 8;
const IS_STANDING = 9;
const MAX_WAIT = 10;
const QUEUED_BY_RANK = 11;
const REJECTED = QUEUED_BY_RANK + PRIORITIES.length;
const FIRST_POLLER = REJECTED + REJECTIONS.length;

// Each poller's cells are its permits, then its subqueues.
const WAITING = 0;
const GRANTED = 1;
const DISPLACED = 2;
const OLDEST_SINCE = 3;
// With fairness, the subqueue's tenant that is next to be served, and the one that is next to give way.
const LIGHTEST = 4;
const HEAVIEST = 5;
const SUBQUEUE_SIZE = 6;
const POLLER_SIZE = 1 + PRIORITIES.length * SUBQUEUE_SIZE;

/** How much longer a normal request may wait in a standing queue while there are low ones to refuse. */
const NORMAL_WAIT_FACTOR = 3;
const NOBODY = -1;

export class Semaphore {
  readonly memory: SharedArrayBuffer;
  /** Those of an upstream that has fairness, or has had it: requests from that time may still count to them. */
  tenants: Tenants | undefined = undefined;
  private isFair = false;
  private readonly cells: Float64Array;
  private readonly pollers: number;
  private readonly lock: Lock;
  private readonly waker: Waker;

  static allocate(pollers: number): SharedArrayBuffer {
    return new SharedArrayBuffer(permitsOf(pollers) * Float64Array.BYTES_PER_ELEMENT);
  }

  constructor(memory: SharedArrayBuffer, waker: Waker) {
    this.memory = memory;
    this.cells = new Float64Array(memory);
    this.pollers = (this.cells.length - FIRST_POLLER) / POLLER_SIZE;
    this.lock = new Lock(memory);
    this.waker = waker;
  }

  /** Turns fairness on or off for the decisions of this thread. Until all threads agree, the order is only less fair. */
  shareAmong(tenants: Tenants | undefined): void {
    this.isFair = tenants !== undefined;
    this.tenants = tenants ?? this.tenants;
  }

  // Glances without the lock, for decisions that may be a moment out of date.

  get limit(): number {
    return this.cells[LIMIT]!;
  }

  get busy(): number {
    return this.cells[BUSY]!;
  }

  get served(): number {
    return this.cells[SERVED]!;
  }

  get lost(): number {
    return this.cells[LOST]!;
  }

  get queued(): number {
    return this.cells[QUEUED]!;
  }

  get isFull(): boolean {
    return this.cells[BUSY]! >= this.cells[LIMIT]!;
  }

  get isIdle(): boolean {
    return this.cells[BUSY]! + this.cells[QUEUED]! === 0;
  }

  /** Requests that have come and gone so far, served or not. */
  get ended(): number {
    return this.cells[SERVED]! + this.cells[LOST]!;
  }

  /** The queue has stopped emptying, and serves the newest first. */
  get isStanding(): boolean {
    return this.cells[IS_STANDING] === 1;
  }

  /** How long a waiter of this rank may wait before it is shed. */
  maxWaitOf(rank: number): number {
    const maxWait = this.cells[MAX_WAIT]!;
    if (maxWait === 0 || rank === CRITICAL) return Infinity;
    return rank !== LOW && this.cells[QUEUED_BY_RANK + LOW]! > 0 ? NORMAL_WAIT_FACTOR * maxWait : maxWait;
  }

  /** False if the free permits are kept for other tenants, as they are only where nobody can wait. */
  mayTake(tenant: number, rank: number, time: number): boolean {
    const { cells, limit } = this;
    return cells[CAPACITY]! > 0 || this.tenants!.mayTake(tenant, rank, limit - cells[BUSY]!, limit, time);
  }

  // The main thread's side.

  resize(limit: number, capacity: number): void {
    this.lock.acquire();
    this.cells[LIMIT] = limit;
    this.cells[CAPACITY] = capacity;
    this.grantAndUnlock();
  }

  /** A maxWait of 0 sheds nobody. */
  setDiscipline(isStanding: boolean, maxWait: number): void {
    this.cells[IS_STANDING] = Number(isStanding);
    this.cells[MAX_WAIT] = maxWait;
  }

  /** For a poller that has died. The totals are added up anew, since it may have died while changing them. */
  releaseAllOf(poller: number): void {
    const { cells } = this;
    this.tenants?.releaseAllOf(poller, now());
    this.lock.acquire();
    this.accrueDemand(now());
    cells.fill(0, permitsOf(poller), permitsOf(poller + 1));
    cells.fill(0, QUEUED_BY_RANK, REJECTED);
    cells[BUSY] = cells[QUEUED] = 0;
    for (let other = 0; other < this.pollers; other++) {
      cells[BUSY]! += cells[permitsOf(other)]!;
      for (const rank of PRIORITIES.keys()) {
        cells[QUEUED]! += cells[subqueueOf(other, rank) + WAITING]!;
        cells[QUEUED_BY_RANK + rank]! += cells[subqueueOf(other, rank) + WAITING]!;
      }
    }
    this.grantAndUnlock();
  }

  read(): SemaphoreReading {
    this.lock.acquire();
    this.accrueDemand(now());
    const cells = this.cells.slice(0, FIRST_POLLER);
    this.lock.release();
    const rejected = REJECTIONS.map((rejection, index) => [rejection, cells[REJECTED + index]!]);
    return {
      limit: cells[LIMIT]!,
      busy: cells[BUSY]!,
      queued: cells[QUEUED]!,
      demandSeconds: cells[DEMAND]! / 1000,
      served: cells[SERVED]!,
      lost: cells[LOST]!,
      rejected: Object.fromEntries(rejected),
    };
  }

  // A poller's side. Each `since` is when the oldest waiter left in that subqueue began to wait.

  tryAcquire(poller: number, time: number): boolean {
    const { cells } = this;
    this.lock.acquire();
    const isFree = cells[BUSY]! < cells[LIMIT]!;
    if (isFree) {
      this.accrueDemand(time);
      this.changePermits(poller, 1);
    }
    this.lock.release();
    return isFree;
  }

  release(poller: number, time: number): void {
    this.lock.acquire();
    this.accrueDemand(time);
    this.changePermits(poller, -1);
    this.cells[SERVED]!++;
    this.grantAndUnlock();
  }

  /** False if the queue is full and has nobody who must give way. */
  tryEnqueue(poller: number, rank: number, since: number, tenant?: number): boolean {
    const { cells } = this;
    this.lock.acquire();
    this.accrueDemand(now());
    // A permit that is free may be one that `mayTake` has just refused to this tenant.
    const hasNoPermit = cells[BUSY]! >= cells[LIMIT]! || (tenant !== undefined && cells[CAPACITY] === 0);
    const isFull = cells[QUEUED]! >= cells[CAPACITY]! && hasNoPermit;
    const hasPlace =
      !isFull ||
      (tenant === undefined ? this.tryDisplaceFor(rank) : this.tryDisplaceFairly(poller, rank, tenant));
    if (isFull) cells[LOST]!++;
    if (hasPlace) {
      this.changeWaiting(poller, rank, 1);
      cells[subqueueOf(poller, rank) + OLDEST_SINCE] = since;
    }
    this.grantAndUnlock();
    return hasPlace;
  }

  /** A waiter gives up. If all in its subqueue had been granted a permit, one permit moves on. */
  withdraw(poller: number, rank: number, since: number): void {
    const { cells } = this;
    const subqueue = subqueueOf(poller, rank);
    this.lock.acquire();
    this.accrueDemand(now());
    if (cells[subqueue + DISPLACED]! > 0) {
      cells[subqueue + DISPLACED]!--;
    } else if (cells[subqueue + WAITING]! > 0) {
      this.changeWaiting(poller, rank, -1);
      cells[LOST]!++;
    } else {
      cells[subqueue + GRANTED]!--;
      this.changePermits(poller, -1);
    }
    cells[subqueue + OLDEST_SINCE] = since;
    this.grantAndUnlock();
  }

  /** Takes one decision for a waiter in this subqueue, if there is any. */
  collect(poller: number, rank: number): 'granted' | 'displaced' | undefined {
    const { cells } = this;
    const subqueue = subqueueOf(poller, rank);
    this.lock.acquire();
    const decision =
      cells[subqueue + GRANTED]! > 0 ? 'granted' : cells[subqueue + DISPLACED]! > 0 ? 'displaced' : undefined;
    if (decision) cells[subqueue + (decision === 'granted' ? GRANTED : DISPLACED)]!--;
    this.lock.release();
    return decision;
  }

  /** Needs no lock: only this poller writes the cell, and a stale value only swaps two neighbours. */
  setOldest(poller: number, rank: number, since: number): void {
    this.cells[subqueueOf(poller, rank) + OLDEST_SINCE] = since;
  }

  /** Needs no lock either. The tenants' figures are read when a decision is made, so those are never stale. */
  nominate(poller: number, rank: number, lightest: number, heaviest: number): void {
    this.cells[subqueueOf(poller, rank) + LIGHTEST] = lightest;
    this.cells[subqueueOf(poller, rank) + HEAVIEST] = heaviest;
  }

  countRejection(rejection: Rejection): void {
    this.lock.acquire();
    this.cells[REJECTED + REJECTIONS.indexOf(rejection)]!++;
    this.lock.release();
  }

  private grantAndUnlock(): void {
    const { cells } = this;
    for (let rank = CRITICAL; cells[QUEUED]! > 0 && cells[BUSY]! < cells[LIMIT]! && rank <= LOW; ) {
      const poller = this.nextToServe(rank);
      if (poller === NOBODY) {
        rank++;
        continue;
      }
      if (this.decide(poller, rank, GRANTED) === 1) this.waker.wake(poller);
    }
    this.lock.release();
  }

  /** The lowest priority gives way to a higher one and, in a standing queue, the old to the new. */
  private tryDisplaceFor(rank: number): boolean {
    const highest = this.isStanding && rank !== CRITICAL ? rank : rank + 1;
    for (let victim = LOW; victim >= highest; victim--) {
      const poller = this.nextToServe(victim);
      if (poller === NOBODY) continue;
      this.decide(poller, victim, DISPLACED);
      this.waker.wake(poller);
      return true;
    }
    return false;
  }

  /** The lowest priority gives way to a higher one and, within a priority, the tenant that asks most. */
  private tryDisplaceFairly(ownPoller: number, rank: number, tenant: number): boolean {
    const { cells } = this;
    const time = now();
    for (let victim = LOW; victim >= rank; victim--) {
      const poller = this.nextToGiveWay(victim, time);
      if (poller === NOBODY) continue;
      const subqueue = subqueueOf(poller, victim);
      if (victim === rank && cells[subqueue + HEAVIEST] === tenant) {
        // Its own oldest gives way, unless that may be gone already, and another tenant's would have to.
        const isThere = poller === ownPoller || cells[subqueue + DISPLACED] === 0;
        if (!this.isStanding || rank === CRITICAL || !isThere) return false;
      } else if (victim === rank && this.demandIn(subqueue, time) <= this.tenants!.demandOf(tenant, time)) {
        return false;
      }
      this.decide(poller, victim, DISPLACED);
      this.waker.wake(poller);
      return true;
    }
    return false;
  }

  private nextToGiveWay(rank: number, time: number): number {
    let heaviest = NOBODY;
    let most = -Infinity;
    for (let poller = 0; poller < this.pollers; poller++) {
      const subqueue = subqueueOf(poller, rank);
      const demand = this.cells[subqueue + WAITING] === 0 ? -Infinity : this.demandIn(subqueue, time);
      if (demand <= most) continue;
      heaviest = poller;
      most = demand;
    }
    return heaviest;
  }

  // Decisions that a poller has yet to collect are not in its tenants' figures, so these two add them.

  private demandIn(subqueue: number, time: number): number {
    return this.tenants!.demandOf(this.cells[subqueue + HEAVIEST]!, time) - this.cells[subqueue + DISPLACED]!;
  }

  private usageIn(subqueue: number, time: number): number {
    return this.tenants!.usageOf(this.cells[subqueue + LIGHTEST]!, time) + this.cells[subqueue + GRANTED]!;
  }

  /**
   * The poller whose waiter of this rank is oldest. One with grants to collect has yet to say how old its
   * next waiter is, so it yields to the others, which also keeps a stuck poller from hoarding permits.
   * With fairness, the tenant that has least comes before that, and a stuck poller gets one tenant's share.
   */
  private nextToServe(rank: number): number {
    let best = NOBODY;
    for (let poller = 0; poller < this.pollers; poller++) {
      const subqueue = subqueueOf(poller, rank);
      if (this.cells[subqueue + WAITING] === 0) continue;
      if (best === NOBODY || this.isAhead(subqueue, subqueueOf(best, rank))) best = poller;
    }
    return best;
  }

  private isAhead(subqueue: number, other: number): boolean {
    const { cells } = this;
    if (this.isFair) {
      const time = now();
      const lead = this.usageIn(subqueue, time) - this.usageIn(other, time);
      if (lead !== 0) return lead < 0;
    }
    const field = cells[subqueue + GRANTED] === cells[other + GRANTED] ? OLDEST_SINCE : GRANTED;
    return cells[subqueue + field]! < cells[other + field]!;
  }

  /**
   * Returns how many in the subqueue have this decision to collect. A thread is ended only at a call or a loop, so with
   * neither between the writes, its death cannot leave another poller's cells half changed.
   */
  private decide(poller: number, rank: number, decision: typeof GRANTED | typeof DISPLACED): number {
    const { cells } = this;
    const subqueue = subqueueOf(poller, rank);
    const permits = permitsOf(poller);
    cells[QUEUED]!--;
    cells[QUEUED_BY_RANK + rank]!--;
    cells[subqueue + WAITING]!--;
    if (decision === GRANTED) {
      cells[BUSY]!++;
      cells[permits]!++;
    }
    return ++cells[subqueue + decision]!;
  }

  private changePermits(poller: number, change: number): void {
    this.cells[BUSY]! += change;
    this.cells[permitsOf(poller)]! += change;
  }

  private changeWaiting(poller: number, rank: number, change: number): void {
    this.cells[QUEUED]! += change;
    this.cells[QUEUED_BY_RANK + rank]! += change;
    this.cells[subqueueOf(poller, rank) + WAITING]! += change;
  }

  private accrueDemand(time: number): void {
    const { cells } = this;
    // Another thread may have read the clock later and still reached the lock first.
    if (time <= cells[DEMAND_AT]!) return;
    cells[DEMAND]! += (cells[BUSY]! + cells[QUEUED]!) * (time - cells[DEMAND_AT]!);
    cells[DEMAND_AT] = time;
  }
}

function permitsOf(poller: number): number {
  return FIRST_POLLER + poller * POLLER_SIZE;
}

function subqueueOf(poller: number, rank: number): number {
  return permitsOf(poller) + 1 + rank * SUBQUEUE_SIZE;
}
