// The HTTP/1.1 or AJP connections to one address. The pool grows on demand and reuses the newest first, so
// that the surplus after a burst stays idle and expires. At a virtual address they take turns instead.

import type { UpstreamConfig } from '../../core/config/schema.ts';
import { type Row, UpstreamRow } from '../../core/counters.ts';
import type { Dialer } from '../../core/dial.ts';
import { type Channel, type ChannelPool, type Pool, type PooledChannel, SPARES_INTERVAL } from './channel.ts';
import { AGE_JITTER, Spread } from './spread.ts';

/** Taking turns leaves connections idle for longer. Past this, a server might close one just as a POST is sent. */
const LONGEST_WAIT_FOR_TURN = 1000;

export class ConnectionPool implements Pool, ChannelPool {
  readonly dialer: Dialer;
  bornBefore = -Infinity;
  ageJitter = 0;

  isRetired = false;
  private readonly row: Row;
  private readonly open: (pool: ChannelPool) => PooledChannel;
  /** Longest idle first. */
  private readonly idle: PooledChannel[] = [];
  private readonly warming = new Set<PooledChannel>();
  private sparesDueAt = 0;
  private spread: Spread | undefined = undefined;

  constructor(dialer: Dialer, row: Row, open: (pool: ChannelPool) => PooledChannel) {
    this.open = open;
    this.dialer = dialer;
    this.row = row;
  }

  acquire(): Channel {
    if (!this.spread) return this.idle.pop() ?? this.connect();
    this.spread.requests++;
    return this.idle.shift() ?? this.connect();
  }

  connect(): PooledChannel {
    this.row[UpstreamRow.connections]!++;
    return this.open(this);
  }

  onIdle(channel: PooledChannel): void {
    if (this.warming.size > 0) this.warming.delete(channel);
    if (this.isRetired || channel.isTooOld) channel.cancel();
    else this.idle.push(channel);
  }

  onClosed(channel: PooledChannel): void {
    this.row[UpstreamRow.connections]!--;
    this.warming.delete(channel);
    const index = this.idle.indexOf(channel);
    if (index !== -1) this.idle.splice(index, 1);
  }

  sweep(time: number, config: UpstreamConfig, isVirtual?: boolean): void {
    this.spread = isVirtual ? (this.spread ?? new Spread()) : undefined;
    this.ageJitter = isVirtual ? config.maxConnectionAge * AGE_JITTER : 0;
    this.bornBefore = time - config.maxConnectionAge;
    const surplus = isVirtual ? this.idle.slice(0, -Math.max(1, config.spareConnections)) : [];
    const expired = [
      ...surplus.filter((channel) => channel.hasIdledOut(time, LONGEST_WAIT_FOR_TURN)),
      ...this.idle.filter((channel) => channel.isTooOld || channel.hasIdledOut(time, config.idleTimeout)),
      ...[...this.warming].filter((channel) => channel.hasIdledOut(time, config.connectTimeout)),
    ];
    for (const channel of expired) channel.cancel();
    const openings =
      this.spread?.openings(this.idle.length + this.warming.size, config.maxConnectionAge) ?? 0;
    for (let count = 0; count < openings; count++) this.openSpare();
    if (time < this.sparesDueAt) return;
    this.sparesDueAt = time + SPARES_INTERVAL;
    while (this.idle.length + this.warming.size < config.spareConnections) this.openSpare();
  }

  fork(): Pool {
    return new ConnectionPool(this.dialer, this.row, this.open);
  }

  retire(): void {
    this.isRetired = true;
    for (const channel of [...this.idle.splice(0), ...this.warming]) channel.cancel();
  }

  private openSpare(): void {
    this.warming.add(this.connect().keepAsSpare());
  }
}
