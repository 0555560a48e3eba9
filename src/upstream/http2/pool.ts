// The HTTP/2 connections to one address. Requests fill the oldest first, and another is opened only
// when all are full, so that the surplus after a burst stays idle and expires.

import type { UpstreamConfig } from '../../config/schema.ts';
import { type Row, UpstreamRow } from '../../telemetry/counters.ts';
import { type Channel, type Pool, SPARES_INTERVAL } from '../channel.ts';
import type { Dialer } from '../dial.ts';
import { Http2Channel } from './channel.ts';
import { type Passenger, Session, type SessionPool } from './session.ts';

/** What is usable of the 100 streams that RFC 9113 §6.5.2 advises servers to allow at least. */
const USUAL_STREAM_LIMIT = 50;

export class Http2Pool implements Pool, SessionPool {
  readonly dialer: Dialer;
  streamLimit: number = USUAL_STREAM_LIMIT;

  isRetired = false;
  private readonly row: Row;
  private readonly sessions = new Set<Session>();
  private sparesDueAt = 0;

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

  place(passenger: Passenger): void {
    const session = this.withRoom() ?? this.open();
    session.board(passenger);
    if (this.isRetired) session.drain();
  }

  onClosed(session: Session): void {
    this.row[UpstreamRow.connections]!--;
    this.sessions.delete(session);
  }

  sweep(time: number, config: UpstreamConfig): void {
    for (const session of this.sessions) session.sweep(time, config);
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
