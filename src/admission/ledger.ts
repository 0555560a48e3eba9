// The books of one limit with its queue, in memory that every thread shares. Connections, executor
// slots and upstream bulkheads are all kept this way.
//
// Invariants, outside the lock:
// - A permit is issued only while busy < limit. Lowering the limit takes none back.
// - queued > 0 only while busy >= limit: a freed permit is granted to a waiter at once, so that no
//   newcomer can take it first.
// - busy and queued are the sums of the pollers' HELD and WAITING. HELD includes grants not yet collected.

import { now } from '../io/clock.ts';
import { Lock } from './lock.ts';

export const REJECTIONS = ['full', 'timeout', 'shutdown'] as const;
export type Rejection = (typeof REJECTIONS)[number];

export interface LedgerReading {
  limit: number;
  capacity: number;
  busy: number;
  queued: number;
  /** The time integral of busy + queued. */
  demandSeconds: number;
  rejected: Record<Rejection, number>;
}

export interface Bell {
  ring(poller: number): void;
}

// Cell 0 is the lock.
const LIMIT = 1;
const CAPACITY = 2;
const BUSY = 3;
const QUEUED = 4;
const DEMAND = 5;
const DEMAND_AT = 6;
const REJECTED = 7;
const FIRST_ACCOUNT = REJECTED + REJECTIONS.length;

// Each poller's account.
const HELD = 0;
const WAITING = 1;
const GRANTED = 2;
const OLDEST_SINCE = 3;
const ACCOUNT_SIZE = 4;

export class Ledger {
  readonly memory: SharedArrayBuffer;
  private readonly cells: Float64Array;
  private readonly lock: Lock;
  private readonly bell: Bell;

  static allocate(pollers: number): SharedArrayBuffer {
    return new SharedArrayBuffer(accountOf(pollers) * Float64Array.BYTES_PER_ELEMENT);
  }

  constructor(memory: SharedArrayBuffer, bell: Bell) {
    this.memory = memory;
    this.cells = new Float64Array(memory);
    this.lock = new Lock(memory);
    this.bell = bell;
  }

  // Glances without the lock, for decisions that may be a moment out of date.

  get limit(): number {
    return this.cells[LIMIT]!;
  }

  get queued(): number {
    return this.cells[QUEUED]!;
  }

  resize(limit: number, capacity: number): void {
    this.lock.acquire();
    this.cells[LIMIT] = limit;
    this.cells[CAPACITY] = capacity;
    this.grantAndUnlock();
  }

  tryAcquire(poller: number, time: number): boolean {
    const { cells } = this;
    this.lock.acquire();
    const isFree = cells[BUSY]! < cells[LIMIT]!;
    if (isFree) this.changeHeld(accountOf(poller), 1, time);
    this.lock.release();
    return isFree;
  }

  release(poller: number, time: number): void {
    this.lock.acquire();
    this.changeHeld(accountOf(poller), -1, time);
    this.grantAndUnlock();
  }

  /** False if the queue is full. `oldestSince` is when this poller's first waiter began to wait. */
  tryEnqueue(poller: number, oldestSince: number): boolean {
    const { cells } = this;
    const account = accountOf(poller);
    this.lock.acquire();
    const hasRoom = cells[QUEUED]! < cells[CAPACITY]! || cells[BUSY]! < cells[LIMIT]!;
    if (hasRoom) {
      this.changeWaiting(account, 1, now());
      cells[account + OLDEST_SINCE] = oldestSince;
    }
    this.grantAndUnlock();
    return hasRoom;
  }

  /** One of this poller's waiters gives up. If all had been granted a permit, one permit moves on. */
  withdraw(poller: number, oldestSince: number): void {
    const { cells } = this;
    const account = accountOf(poller);
    this.lock.acquire();
    if (cells[account + WAITING]! > 0) {
      this.changeWaiting(account, -1, now());
    } else {
      cells[account + GRANTED]!--;
      this.changeHeld(account, -1, now());
    }
    cells[account + OLDEST_SINCE] = oldestSince;
    this.grantAndUnlock();
  }

  /** Takes one permit granted to this poller's first waiter. `nextSince` is when its second began to wait. */
  tryCollect(poller: number, nextSince: number): boolean {
    const { cells } = this;
    const account = accountOf(poller);
    this.lock.acquire();
    const isGranted = cells[account + GRANTED]! > 0;
    if (isGranted) {
      cells[account + GRANTED]!--;
      cells[account + OLDEST_SINCE] = nextSince;
    }
    this.lock.release();
    return isGranted;
  }

  countRejection(rejection: Rejection): void {
    this.lock.acquire();
    this.cells[REJECTED + REJECTIONS.indexOf(rejection)]!++;
    this.lock.release();
  }

  read(): LedgerReading {
    this.lock.acquire();
    this.accrueDemand(now());
    const cells = this.cells.slice(0, FIRST_ACCOUNT);
    this.lock.release();
    const rejected = REJECTIONS.map((rejection, index) => [rejection, cells[REJECTED + index]!]);
    return {
      limit: cells[LIMIT]!,
      capacity: cells[CAPACITY]!,
      busy: cells[BUSY]!,
      queued: cells[QUEUED]!,
      demandSeconds: cells[DEMAND]! / 1000,
      rejected: Object.fromEntries(rejected),
    };
  }

  private grantAndUnlock(): void {
    const { cells } = this;
    while (cells[QUEUED]! > 0 && cells[BUSY]! < cells[LIMIT]!) {
      const account = this.nextInLine();
      cells[QUEUED]!--;
      cells[account + WAITING]!--;
      cells[BUSY]!++;
      cells[account + HELD]!++;
      if (++cells[account + GRANTED]! === 1) this.bell.ring((account - FIRST_ACCOUNT) / ACCOUNT_SIZE);
    }
    this.lock.release();
  }

  /**
   * The poller whose waiter is oldest. One with grants to collect has yet to say how old its next
   * waiter is, so it yields to the others, which also keeps a stuck poller from hoarding permits.
   */
  private nextInLine(): number {
    const { cells } = this;
    let best = 0;
    for (let account = FIRST_ACCOUNT; account < cells.length; account += ACCOUNT_SIZE) {
      if (cells[account + WAITING] === 0) continue;
      const lead =
        best === 0 ||
        cells[best + GRANTED]! - cells[account + GRANTED]! ||
        cells[best + OLDEST_SINCE]! - cells[account + OLDEST_SINCE]!;
      if (lead === true || lead > 0) best = account;
    }
    return best;
  }

  private changeHeld(account: number, change: number, time: number): void {
    this.accrueDemand(time);
    this.cells[BUSY]! += change;
    this.cells[account + HELD]! += change;
  }

  private changeWaiting(account: number, change: number, time: number): void {
    this.accrueDemand(time);
    this.cells[QUEUED]! += change;
    this.cells[account + WAITING]! += change;
  }

  private accrueDemand(time: number): void {
    const { cells } = this;
    // Another thread may have read the clock later and still reached the lock first.
    if (time <= cells[DEMAND_AT]!) return;
    cells[DEMAND]! += (cells[BUSY]! + cells[QUEUED]!) * (time - cells[DEMAND_AT]!);
    cells[DEMAND_AT] = time;
  }
}

function accountOf(poller: number): number {
  return FIRST_ACCOUNT + poller * ACCOUNT_SIZE;
}
