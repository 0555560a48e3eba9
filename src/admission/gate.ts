// One poller's side of a shared limit: the ledger counts the permits, the gate knows who waits for them.

import { now } from '../io/clock.ts';
import { atTurnEnd, type TurnTask } from '../io/turn.ts';
import { Doorbells } from './doorbells.ts';
import { type Bell, Ledger, type Rejection } from './ledger.ts';

export interface Waiter {
  /** The waiter now holds a permit, and owes the gate a `leave`. */
  onAdmitted(): void;
}

/** A waiter's place in a gate's line. */
export interface Place {
  readonly waiter: Waiter;
  readonly since: number;
  previous: Place | undefined;
  next: Place | undefined;
}

export class Gate {
  private readonly ledger: Ledger;
  private readonly poller: number;
  private readonly gatesWithWaiters: Set<Gate>;
  private first: Place | undefined = undefined;
  private last: Place | undefined = undefined;

  constructor(ledger: Ledger, poller: number, gatesWithWaiters: Set<Gate>) {
    this.ledger = ledger;
    this.poller = poller;
    this.gatesWithWaiters = gatesWithWaiters;
  }

  /** Waiters in all pollers. */
  get queued(): number {
    return this.ledger.queued;
  }

  /** Nobody gets in, however many leave. */
  get isShut(): boolean {
    return this.ledger.limit === 0;
  }

  tryEnter(time: number): boolean {
    return this.ledger.tryAcquire(this.poller, time);
  }

  leave(time: number): void {
    this.ledger.release(this.poller, time);
  }

  /** Joins the line, unless it is full. */
  tryWait(waiter: Waiter): Place | undefined {
    const since = now();
    if (!this.ledger.tryEnqueue(this.poller, this.first?.since ?? since)) return undefined;
    const place: Place = { waiter, since, previous: this.last, next: undefined };
    if (this.last) this.last.next = place;
    else this.first = place;
    this.last = place;
    this.gatesWithWaiters.add(this);
    return place;
  }

  withdraw(place: Place): void {
    this.unlink(place);
    this.ledger.withdraw(this.poller, this.first?.since ?? 0);
  }

  countRejection(rejection: Rejection): void {
    this.ledger.countRejection(rejection);
  }

  admitGranted(): void {
    while (this.first && this.ledger.tryCollect(this.poller, this.first.next?.since ?? 0)) {
      const { waiter } = this.first;
      this.unlink(this.first);
      waiter.onAdmitted();
    }
  }

  private unlink({ previous, next }: Place): void {
    if (previous) previous.next = next;
    else this.first = next;
    if (next) next.previous = previous;
    else this.last = previous;
    if (!this.first) this.gatesWithWaiters.delete(this);
  }
}

/** Opens a poller's gates and admits their waiters when permits are granted, here or in another thread. */
export class Gatekeeper implements Bell, TurnTask {
  private readonly poller: number;
  private readonly doorbells: Doorbells;
  private readonly gatesWithWaiters = new Set<Gate>();

  constructor(poller: number, doorbells: SharedArrayBuffer) {
    this.poller = poller;
    this.doorbells = new Doorbells(doorbells);
    void this.doorbells.listen(poller, () => this.ring(poller));
  }

  open(ledger: SharedArrayBuffer): Gate {
    return new Gate(new Ledger(ledger, this), this.poller, this.gatesWithWaiters);
  }

  ring(poller: number): void {
    // Never at once: the caller is in the middle of finishing another request.
    if (poller === this.poller) atTurnEnd(this);
    else this.doorbells.ring(poller);
  }

  onTurnEnd(): void {
    for (const gate of this.gatesWithWaiters) gate.admitGranted();
  }
}
