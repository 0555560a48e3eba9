// Carries requests whose target has no address to dial: its name has none, or none yet, or the address has left the
// rotation. Each goes to a target that is in rotation, as soon as there is one.

import type { Fields } from '../message/fields.ts';
import type { Chunk, RequestHead } from '../message/message.ts';
import type { Channel, ChannelListener, Pool } from './channel.ts';

/** The pool to use, `pending` while a name awaits its first answer, or `unresolved` if there is no address. */
export type Placement = (request: RequestHead) => Pool | 'pending' | 'unresolved';

/** Each is called once, when the endpoints change. The request's `connectTimeout` bounds its stay. */
export type Waiters = Set<() => void>;

export function deferredPool(place: Placement, waiters: Waiters): Pool {
  return {
    acquire: () => new DeferredChannel(place, waiters, 'acquire'),
    connect: () => new DeferredChannel(place, waiters, 'connect'),
    sweep(): void {},
    retire(): void {},
  };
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
      } else if (pool === 'unresolved') {
        listener.onFailure({ reason: 'upstream_unresolved', wasStale: false, wasSent: false });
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
