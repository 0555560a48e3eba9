// The HTTP/2 connections to one address. Requests fill the oldest first, and another is opened only
// when all are full, so that the surplus after a burst stays idle and expires. At a virtual address they
// take turns instead.

import type { UpstreamConfig } from '../../../core/config/schema.ts';
import { type Row, UpstreamRow } from '../../../core/counters.ts';
import type { Dialer } from '../../../core/dial.ts';
import { type Channel, type Pool, SPARES_INTERVAL } from '../channel.ts';
import { AGE_JITTER, Spread } from '../spread.ts';
import { Http2Channel } from './channel.ts';
import { Session, type SessionPool, type SessionRequest } from './session.ts';

/** What is usable of the 100 streams that RFC 9113 §6.5.2 advises servers to allow at least. */
const USUAL_STREAM_LIMIT = 50;
/** Under load a turn is a run of requests, since those on one connection share their writes. */
const TURNS_PER_SWEEP = 16;
/** A long stream keeps its old connection open. At this many, none is opened just to spread requests. */
const MAX_SPREAD_SESSIONS = 256;

export class Http2Pool implements Pool, SessionPool {
  readonly dialer: Dialer;
  streamLimit: number = USUAL_STREAM_LIMIT;

  isRetired = false;
  private readonly row: Row;
  private readonly sessions = new Set<Session>();
  private sparesDueAt = 0;
  private spread: Spread | undefined = undefined;
  /** Those that take turns until the next sweep. */
  private rotation: Session[] = [];
  private turnLength = 1;

  constructor(dialer: Dialer, row: Row) {
    this.dialer = dialer;
    this.row = row;
  }

  acquire(): Channel {
    return new Http2Channel(this, 'first');
  }

  connect(): Channel {
    return new Http2Channel(this, 'last');
  }

  place(request: SessionRequest): void {
    const session = this.inTurn() ?? this.withRoom() ?? this.open();
    session.add(request);
    if (this.isRetired) session.drain();
  }

  onClosed(session: Session): void {
    this.row[UpstreamRow.connections]!--;
    this.sessions.delete(session);
  }

  sweep(time: number, config: UpstreamConfig, isVirtual?: boolean): void {
    const ageJitter = isVirtual ? config.maxConnectionAge * AGE_JITTER : 0;
    for (const session of this.sessions) session.sweep(time, config, ageJitter);
    this.spread = isVirtual ? (this.spread ?? new Spread()) : undefined;
    if (this.spread) this.rotate(this.spread, config.maxConnectionAge);
    if (time < this.sparesDueAt) return;
    this.sparesDueAt = time + SPARES_INTERVAL;
    const spares = [...this.sessions].filter((session) => session.isIdle).length;
    for (let count = spares; count < config.spareConnections; count++) this.open();
  }

  fork(): Pool {
    return new Http2Pool(this.dialer, this.row);
  }

  retire(): void {
    this.isRetired = true;
    for (const session of this.sessions) session.drain();
  }

  private inTurn(): Session | undefined {
    const { spread, rotation } = this;
    if (!spread) return undefined;
    const turn = Math.floor(spread.requests++ / this.turnLength);
    for (let step = 0; step < rotation.length; step++) {
      const session = rotation[(turn + step) % rotation.length]!;
      if (session.hasRoom) return session;
    }
    return undefined;
  }

  private rotate(spread: Spread, maxConnectionAge: number): void {
    // Those that have had their turn go to the back.
    const turns = Math.ceil(spread.requests / this.turnLength);
    for (const session of this.rotation.slice(0, turns % this.rotation.length)) {
      if (this.sessions.delete(session)) this.sessions.add(session);
    }
    const available = [...this.sessions].filter((session) => session.hasRoom);
    this.rotation = available.filter((session) => session.isReady);
    this.turnLength = Math.max(1, Math.floor(spread.requests / TURNS_PER_SWEEP));
    const openings = spread.openings(available.length, maxConnectionAge);
    for (let count = 0; count < openings && this.sessions.size < MAX_SPREAD_SESSIONS; count++) this.open();
  }

  private withRoom(): Session | undefined {
    for (const session of this.sessions) if (session.hasRoom) return session;
    return undefined;
  }

  private open(): Session {
    const session = new Session(this);
    this.row[UpstreamRow.connections]!++;
    this.sessions.add(session);
    return session;
  }
}
