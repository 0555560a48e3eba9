// The HTTP/2 connections to one address. Requests fill the oldest first, and another is opened only
// when all are full, so that the surplus after a burst stays idle and expires. At a virtual address they
// take turns instead.

import type { UpstreamConfig } from '../../../core/config/schema.ts';
import { type Row, UpstreamRow } from '../../../core/counters.ts';
import type { Dialer } from '../../../core/dial.ts';
import { type Channel, type Pool, SPARES_INTERVAL } from '../channel.ts';
import { AGE_JITTER, Spread } from '../spread.ts';
import { Http2Channel } from './channel.ts';
import { SharedConnection, type StreamPool, type StreamRequest } from './connection.ts';

/** What is usable of the 100 streams that RFC 9113 §6.5.2 advises servers to allow at least. */
const USUAL_STREAM_LIMIT = 50;
/** Under load a turn is a run of requests, since those on one connection share their writes. */
const TURNS_PER_SWEEP = 16;
/** A long stream keeps its old connection open. At this many, none is opened just to spread requests. */
const MAX_SPREAD_CONNECTIONS = 256;

export class Http2Pool implements Pool, StreamPool {
  readonly dialer: Dialer;
  streamLimit: number = USUAL_STREAM_LIMIT;

  isRetired = false;
  private readonly row: Row;
  private readonly connections = new Set<SharedConnection>();
  private sparesDueAt = 0;
  private spread: Spread | undefined = undefined;
  /** Those that take turns until the next sweep. */
  private rotation: SharedConnection[] = [];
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

  place(request: StreamRequest): void {
    const connection = this.inTurn() ?? this.withRoom() ?? this.open();
    connection.add(request);
    if (this.isRetired) connection.drain();
  }

  onClosed(connection: SharedConnection): void {
    this.row[UpstreamRow.connections]!--;
    this.connections.delete(connection);
  }

  sweep(time: number, config: UpstreamConfig, isVirtual?: boolean): void {
    const ageJitter = isVirtual ? config.maxConnectionAge * AGE_JITTER : 0;
    for (const connection of this.connections) connection.sweep(time, config, ageJitter);
    this.spread = isVirtual ? (this.spread ?? new Spread()) : undefined;
    if (this.spread) this.rotate(this.spread, config.maxConnectionAge);
    if (time < this.sparesDueAt) return;
    this.sparesDueAt = time + SPARES_INTERVAL;
    const spares = [...this.connections].filter((connection) => connection.isIdle).length;
    for (let count = spares; count < config.spareConnections; count++) this.open();
  }

  fork(): Pool {
    return new Http2Pool(this.dialer, this.row);
  }

  retire(): void {
    this.isRetired = true;
    for (const connection of this.connections) connection.drain();
  }

  private inTurn(): SharedConnection | undefined {
    const { spread, rotation } = this;
    if (!spread) return undefined;
    const turn = Math.floor(spread.requests++ / this.turnLength);
    for (let step = 0; step < rotation.length; step++) {
      const connection = rotation[(turn + step) % rotation.length]!;
      if (connection.hasRoom) return connection;
    }
    return undefined;
  }

  private rotate(spread: Spread, maxConnectionAge: number): void {
    // Those that have had their turn go to the back.
    const turns = Math.ceil(spread.requests / this.turnLength);
    for (const connection of this.rotation.slice(0, turns % this.rotation.length)) {
      if (this.connections.delete(connection)) this.connections.add(connection);
    }
    const available = [...this.connections].filter((connection) => connection.hasRoom);
    this.rotation = available.filter((connection) => connection.isReady);
    this.turnLength = Math.max(1, Math.floor(spread.requests / TURNS_PER_SWEEP));
    const openings = spread.openings(available.length, maxConnectionAge);
    for (let count = 0; count < openings && this.connections.size < MAX_SPREAD_CONNECTIONS; count++)
      this.open();
  }

  private withRoom(): SharedConnection | undefined {
    for (const connection of this.connections) if (connection.hasRoom) return connection;
    return undefined;
  }

  private open(): SharedConnection {
    const connection = new SharedConnection(this);
    this.row[UpstreamRow.connections]!++;
    this.connections.add(connection);
    return connection;
  }
}
