// This replica's part in its fleet: it reports on its upstreams to the coordinator, and applies the answers.
//
// - One report is under way at a time, and an answer that comes after its timeout is never applied.
// - A replica that cannot reach the coordinator reports to its own, sooner than its lease can end.
// - With nothing to report, and nobody reporting to it, it sends nothing.

import { Coordinator } from './coordinator.ts';
import { ALONE, elect, isGone, ROLL_CALL_TOPIC, type Roll, type Self } from './election.ts';
import type { Peers } from './peers.ts';
import type { Answer, Entry, Grant, Presence, Report } from './reports.ts';
import { ANSWER, LEASE, MAX_ENTRIES, REPORT, ROLL_CALL } from './reports.ts';

export interface Clock {
  /** Monotonic. */
  now(): number;
  wallTime(): number;
}

/** An upstream, as the fleet sees it. A term begins whenever the coordinator may have lost what it knew. */
export interface Reporter {
  /** How long its report is overdue, which is negative if it is not due yet. */
  overdue(time: number, term: number): number;
  report(time: number, term: number): Entry;
  apply(grant: Grant, term: number): void;
}

const REPORT_TOPIC = 'limits';
const TIMEOUT = 500;
const MIN_SPACING = 40;
const HEARTBEAT = 500;
const ROLL_CALL_INTERVAL = 1000;
/** After failing for this long it looks for another coordinator, and after that long it goes on alone. */
const LOOK_AFTER = 700;
const GIVE_UP_AFTER = 1700;
/** Longer than any time between two ticks. */
const PAUSE = 1000;
const STALE_FOR = 100;

export class Member {
  private readonly peers: Peers;
  private readonly clock: Clock;
  private readonly own = new Coordinator();
  /** The address of the coordinator, unless it is this replica's own. */
  private coordinator: string | undefined = undefined;
  private lastAnswer: { from: string; hasMajority: boolean; at: number } | undefined = undefined;
  private roll: Roll = { ...ALONE, standing: 'unknown' };
  private rollCalledAt = -Infinity;
  private isCallingRoll = false;
  private isElected = false;
  private term = 0;
  private sequence = 0;
  private sentAt = -Infinity;
  private isSending = false;
  private failingSince: number | undefined = undefined;
  private awakeAt: number | undefined = undefined;
  private refusesUntil = -Infinity;
  private isStopped = false;

  constructor(peers: Peers, clock: Clock) {
    this.peers = peers;
    this.clock = clock;
    peers.serve(ROLL_CALL_TOPIC, ROLL_CALL, () => this.unlessStopped(() => this.presence));
    peers.serve(REPORT_TOPIC, REPORT, (report) => this.unlessStopped(() => this.answer(report)));
  }

  /** Whether its last attempt found most of the fleet. True if it has no peers, or has had no need of them. */
  get isInTouch(): boolean {
    if (!this.hasPeers) return true;
    if (this.coordinator === undefined) return this.roll.standing !== 'minority';
    const isFailing = this.clock.now() - (this.failingSince ?? Infinity) > LOOK_AFTER;
    return !isFailing && this.lastAnswer?.hasMajority !== false;
  }

  get hasPeers(): boolean {
    return this.peers.addresses.length > 0;
  }

  /** The replicas that it knows of. */
  get size(): number {
    return Math.max(1, this.peers.addresses.length);
  }

  tick(reporters: ReadonlySet<Reporter>): void {
    const time = this.clock.now();
    this.wake(time);
    if (this.coordinator !== undefined) {
      if (reporters.size > 0) this.reportTo(this.coordinator, reporters, time);
      return;
    }
    if (reporters.size === 0 && this.own.size === 0) return;
    if (time >= this.rollCalledAt + ROLL_CALL_INTERVAL) this.callRoll(time);
    const due = this.dueAmong(reporters, time);
    if (due.length === 0 && (reporters.size === 0 || time < this.sentAt + HEARTBEAT)) return;
    const grants = this.own.receive(this.reportOn(due, time), time, this.clock.wallTime(), this.rollAt(time));
    for (const [index, reporter] of due.entries()) reporter.apply(grants[index]!, this.term);
  }

  /** From now on it coordinates nobody, and applies no answer. */
  stop(): void {
    this.isStopped = true;
  }

  private unlessStopped<Result>(answer: () => Result): Result {
    if (this.isStopped) throw new Error('this replica has stopped');
    this.wake(this.clock.now());
    return answer();
  }

  /** After a pause of this process, those that it coordinated have gone elsewhere, and their reports are stale. */
  private wake(time: number): void {
    if (time > (this.awakeAt ?? time) + PAUSE) {
      this.own.clear();
      this.isElected = false;
      this.refusesUntil = time + STALE_FOR;
      this.term++;
    }
    this.awakeAt = time;
    this.own.expire(time);
  }

  private get presence(): Presence {
    const isCoordinating = this.coordinator === undefined && (this.isElected || this.own.size > 1);
    return { id: this.peers.id, members: isCoordinating ? this.own.size : 0 };
  }

  private answer(report: Report): Answer {
    const time = this.clock.now();
    if (time < this.refusesUntil) throw new Error('this replica has just been paused');
    if (this.coordinator !== undefined) {
      const isFollowing = this.failingSince === undefined && time < this.sentAt + LOOK_AFTER;
      if (isFollowing) throw new Error('this replica is not the coordinator');
      this.follow(undefined);
      this.rollCalledAt = -Infinity;
    }
    const roll = this.rollAt(time);
    const grants = this.own.receive(report, time, this.clock.wallTime(), roll);
    return { from: this.peers.id, hasMajority: roll.standing !== 'minority', grants };
  }

  private rollAt(time: number): Roll {
    if (!this.hasPeers) return ALONE;
    if (time > this.rollCalledAt + LEASE) this.roll = { ...this.roll, standing: 'unknown' };
    return this.roll;
  }

  private callRoll(time: number): void {
    if (!this.hasPeers || this.isCallingRoll) return;
    // A roll from before a pause must not pass for a fresh one while this one is called.
    this.rollAt(time);
    this.isCallingRoll = true;
    this.rollCalledAt = time;
    const self: Self = () => ({ ...this.presence, heard: this.own.heardSince(time) });
    void elect(this.peers, self).then((election) => {
      this.isCallingRoll = false;
      // If this process was paused meanwhile, the silence was its own.
      if (!election || this.clock.now() > time + ROLL_CALL_INTERVAL) {
        this.rollCalledAt = -Infinity;
        return;
      }
      const { roll, coordinator } = election;
      this.roll = roll;
      this.isElected = coordinator === undefined;
      if (coordinator !== undefined || this.coordinator !== undefined) this.follow(coordinator);
    });
  }

  private follow(coordinator: string | undefined): void {
    this.coordinator = coordinator;
    this.term++;
    if (coordinator === undefined) this.failingSince = undefined;
  }

  private dueAmong(reporters: ReadonlySet<Reporter>, time: number): Reporter[] {
    const overdue = (reporter: Reporter): number => reporter.overdue(time, this.term);
    const due = [...reporters].filter((reporter) => overdue(reporter) >= 0);
    if (due.length <= MAX_ENTRIES) return due;
    return due.sort((one, other) => overdue(other) - overdue(one)).slice(0, MAX_ENTRIES);
  }

  private reportOn(due: readonly Reporter[], time: number): Report {
    this.sentAt = time;
    const entries = due.map((reporter) => reporter.report(time, this.term));
    return { from: this.peers.id, sequence: ++this.sequence, entries };
  }

  private reportTo(address: string, reporters: ReadonlySet<Reporter>, time: number): void {
    if (this.isSending || time < this.sentAt + MIN_SPACING) return;
    const { term } = this;
    const due = this.dueAmong(reporters, time);
    if (due.length === 0 && time < this.sentAt + HEARTBEAT && this.failingSince === undefined) return;
    this.isSending = true;
    this.peers.ask(address, REPORT_TOPIC, this.reportOn(due, time), ANSWER, TIMEOUT).then(
      (answer) => {
        this.isSending = false;
        if (this.isStopped || this.coordinator !== address) return;
        if (answer.grants.length !== due.length) this.onFailure(time, false);
        else this.onAnswer(answer, due, term);
      },
      (error: unknown) => {
        this.isSending = false;
        if (!this.isStopped && this.coordinator === address) this.onFailure(time, isGone(error));
      },
    );
  }

  private onAnswer({ from, hasMajority, grants }: Answer, due: readonly Reporter[], term: number): void {
    const time = this.clock.now();
    const last = this.lastAnswer;
    if (last && (last.from !== from || time > last.at + LEASE - TIMEOUT)) this.term++;
    this.lastAnswer = { from, hasMajority, at: time };
    this.failingSince = undefined;
    this.own.clear();
    for (const [index, reporter] of due.entries()) reporter.apply(grants[index]!, term);
  }

  private onFailure(sentAt: number, isCoordinatorGone: boolean): void {
    const time = this.clock.now();
    this.failingSince ??= sentAt;
    const failingFor = time - this.failingSince;
    if (failingFor > GIVE_UP_AFTER) {
      this.roll = { standing: 'minority', present: 1, size: Math.max(2, this.roll.size), isComplete: false };
      this.rollCalledAt = time;
      this.isElected = false;
      this.coordinator = undefined;
      this.term++;
    } else if (isCoordinatorGone || (failingFor > LOOK_AFTER && time > this.rollCalledAt + LOOK_AFTER)) {
      this.callRoll(time);
    }
  }
}
