// Carries requests whose endpoint has no address to dial: its name has none, or none yet, or the address has left the
// rotation. Each goes to an endpoint that is in rotation, as soon as there is one.

import type { UpstreamConfig } from '../../core/config/schema.ts';
import type { Fields } from '../../protocols/message/fields.ts';
import type { Chunk, RequestHead } from '../../protocols/message/message.ts';
import type { Channel, ChannelListener, Pool } from './channel.ts';

/** The pool to use, `pending` while a name awaits its first answer, `unresolved` if it has no address, or `empty` if there is no target. */
export type Placement = (request: RequestHead) => Pool | 'pending' | 'unresolved' | 'empty';

/** Each is called once, when the endpoints change. The request's `connectTimeout` bounds its stay. */
export type Waiters = Set<() => void>;

/** It has no connections of its own, and lasts no longer than the pool that it has led to. */
export class DeferredPool implements Pool {
  private readonly place: Placement;
  private readonly waiters: Waiters;
  private placed: Pool | undefined = undefined;
  private wasRetired = false;

  constructor(place: Placement, waiters: Waiters) {
    this.place = place;
    this.waiters = waiters;
  }

  get isRetired(): boolean {
    return this.wasRetired || this.placed?.isRetired === true;
  }

  acquire(): Channel {
    return new DeferredChannel((request) => this.poolFor(request), this.waiters, 'acquire');
  }

  connect(): Channel {
    return new DeferredChannel((request) => this.poolFor(request), this.waiters, 'connect');
  }

  sweep(): void {}

  retire(): void {
    this.wasRetired = true;
  }

  /** Forks the pool that its first request is led to, so that its connections are never shared. */
  fork(): Pool {
    let own: Pool | undefined;
    let isRetired = false;
    const place: Placement = (request) => {
      if (own && !this.isRetired) return own;
      const shared = this.poolFor(request);
      if (typeof shared === 'string') return shared;
      own?.retire();
      own = shared.fork();
      if (isRetired) own.retire();
      return own;
    };
    return {
      get isRetired(): boolean {
        return isRetired;
      },
      acquire: () => new DeferredChannel(place, this.waiters, 'acquire'),
      connect: () => new DeferredChannel(place, this.waiters, 'connect'),
      fork: () => this.fork(),
      sweep: (time: number, config: UpstreamConfig) => own?.sweep(time, config),
      retire(): void {
        isRetired = true;
        own?.retire();
      },
    };
  }

  private poolFor(request: RequestHead): ReturnType<Placement> {
    const pool = this.place(request);
    if (typeof pool !== 'string') this.placed = pool;
    return pool;
  }
}

class DeferredChannel implements Channel {
  private readonly place: Placement;
  private readonly waiters: Waiters;
  private readonly opening: 'acquire' | 'connect';
  private channel: Channel | undefined = undefined;
  private proceed: (() => void) | undefined = undefined;

  constructor(place: Placement, waiters: Waiters, opening: 'acquire' | 'connect') {
    this.place = place;
    this.waiters = waiters;
    this.opening = opening;
  }

  get wasSent(): boolean {
    return this.channel?.wasSent ?? false;
  }

  start(request: RequestHead, maxHeadSize: number, listener: ChannelListener): void {
    const proceed = (): void => {
      if (!this.proceed) return;
      const pool = this.place(request);
      if (pool === 'pending') {
        this.waiters.add(proceed);
      } else if (typeof pool === 'string') {
        const reason = pool === 'empty' ? 'no_endpoints' : 'upstream_unresolved';
        listener.onFailure({ reason, wasStale: false, wasSent: false });
      } else {
        this.channel = pool[this.opening]();
        this.channel.start(request, maxHeadSize, listener);
      }
    };
    this.proceed = proceed;
    // Like any failure to connect, this one comes after `start` has returned.
    queueMicrotask(proceed);
  }

  write(chunk: Chunk): boolean {
    return this.channel!.write(chunk);
  }

  end(trailers: Fields | undefined): void {
    this.channel?.end(trailers);
  }

  pause(): void {
    this.channel?.pause();
  }

  resume(): void {
    this.channel?.resume();
  }

  cancel(): void {
    if (this.proceed) this.waiters.delete(this.proceed);
    this.proceed = undefined;
    this.channel?.cancel();
  }
}
