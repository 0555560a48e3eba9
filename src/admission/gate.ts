// One poller's side of a shared limit: the ledger counts the permits, the gate knows who waits for them.

import { now } from '../io/clock.ts';
import { crash } from '../io/crash.ts';
import { atTurnEnd, type TurnTask } from '../io/turn.ts';
import { Doorbells } from './doorbells.ts';
import { type Bell, Ledger, type Rejection } from './ledger.ts';
import { Line, type Place, type Waiter } from './line.ts';
import { PRIORITIES } from './priority.ts';

export class Gate {
  private readonly ledger: Ledger;
  private readonly poller: number;
  private readonly gatesWithWaiters: Set<Gate>;
  private readonly lines = PRIORITIES.map((_, rank) => new Line(rank));

  constructor(ledger: Ledger, poller: number, gatesWithWaiters: Set<Gate>) {
    this.ledger = ledger;
    this.poller = poller;
    this.gatesWithWaiters = gatesWithWaiters;
  }

  /** Waiters in all pollers. */
  get queued(): number {
    return this.ledger.queued;
  }

  get isFull(): boolean {
    return this.ledger.isFull;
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

  /** Joins the line of this rank, unless the queue is full. */
  tryWait(waiter: Waiter, rank: number): Place | undefined {
    const line = this.lines[rank]!;
    const since = now();
    if (!this.ledger.tryEnqueue(this.poller, rank, line.oldest?.since ?? since)) return undefined;
    this.gatesWithWaiters.add(this);
    return line.join(waiter, since);
  }

  withdraw(place: Place): void {
    const { line } = place;
    line.remove(place);
    this.ledger.withdraw(this.poller, line.rank, line.oldestSince);
  }

  countRejection(rejection: Rejection): void {
    this.ledger.countRejection(rejection);
  }

  /** Tells waiters what the ledger has decided for them. */
  settle(time: number): void {
    for (const line of this.lines) {
      this.shedStale(line, time);
      this.passNews(line);
    }
    if (this.lines.every((line) => !line.oldest)) this.gatesWithWaiters.delete(this);
  }

  private shedStale(line: Line, time: number): void {
    const cutoff = time - this.ledger.patienceOf(line.rank);
    while (line.oldest && line.oldest.since < cutoff) {
      const { waiter } = line.oldest;
      this.withdraw(line.oldest);
      waiter.onDismissed('shed');
    }
  }

  private passNews(line: Line): void {
    const { ledger, poller } = this;
    while (line.oldest && line.newest) {
      const news = ledger.collect(poller, line.rank);
      if (!news) return;
      // One end of the line is served and the other gives way. A standing queue swaps them.
      const place = (news === 'granted') === ledger.isStanding ? line.newest : line.oldest;
      line.remove(place);
      ledger.setOldest(poller, line.rank, line.oldestSince);
      if (news === 'granted') place.waiter.onAdmitted();
      else place.waiter.onDismissed(news);
    }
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
    this.doorbells.listen(poller, () => this.ring(poller)).catch(crash);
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
    this.sweep(now());
  }

  sweep(time: number): void {
    for (const gate of this.gatesWithWaiters) gate.settle(time);
  }
}
