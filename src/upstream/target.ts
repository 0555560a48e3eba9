// One server of an upstream, with its pool of connections. The pool grows on demand and reuses the
// newest first, so that the surplus after a burst stays idle and expires.

import { type Row, UpstreamRow } from '../telemetry/counters.ts';
import type { Channel } from './channel.ts';
import { type ChannelPool, Http1Channel } from './http1-channel.ts';

export class Target implements ChannelPool {
  readonly origin: string;
  readonly host: string;
  readonly port: number;
  /** As a Host field has it. */
  readonly authority: string;

  private readonly row: Row;
  /** Longest idle first. */
  private readonly idle: Http1Channel[] = [];
  private isRetired = false;

  constructor(origin: string, row: Row) {
    const url = new URL(origin);
    this.origin = origin;
    this.host = url.hostname.replace(/^\[|\]$/g, '');
    this.port = Number(url.port || 80);
    this.authority = url.host;
    this.row = row;
  }

  acquire(): Channel {
    return this.idle.pop() ?? this.connect();
  }

  connect(): Channel {
    this.row[UpstreamRow.connections]!++;
    return new Http1Channel(this);
  }

  onIdle(channel: Http1Channel): void {
    if (this.isRetired) channel.cancel();
    else this.idle.push(channel);
  }

  onClosed(channel: Http1Channel): void {
    this.row[UpstreamRow.connections]!--;
    const index = this.idle.indexOf(channel);
    if (index !== -1) this.idle.splice(index, 1);
  }

  closeIdle(time: number, idleTimeout: number): void {
    const expired = this.idle.filter((channel) => channel.idleTime.elapsed(time) >= idleTimeout);
    for (const channel of expired) channel.cancel();
  }

  /** Requests in progress finish; no connection is kept. */
  retire(): void {
    this.isRetired = true;
    for (const channel of this.idle.splice(0)) channel.cancel();
  }
}
