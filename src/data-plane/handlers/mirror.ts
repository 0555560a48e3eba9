// Sends copies of requests to another upstream. A copy is an exchange of its own, whose response goes nowhere.
//
// Invariant: the real request never waits for a copy. A copy that would have to wait, or to hold too much, is dropped.

import { now } from '../../core/clock.ts';
import type { RouteConfig } from '../../core/config/schema.ts';
import { MIRROR_DROPS, type MirrorDrop, MirrorRow, type Row } from '../../core/counters.ts';
import { Field } from '../../protocols/message/field-kinds.ts';
import type { Fields } from '../../protocols/message/fields.ts';
import { type Chunk, WEBSOCKET } from '../../protocols/message/message.ts';
import { type Dispatcher, Exchange } from '../exchange/exchange.ts';
import type { Peer } from '../exchange/peer.ts';
import { type BodyTap, SMALL_BODY } from '../exchange/request-body.ts';
import type { Downstream, Handler } from '../exchange/roles.ts';
import { countRequest } from '../telemetry/request-counts.ts';
import type { Upstream } from '../upstream/upstream.ts';
import { proxyHandler } from './proxy.ts';

/** To one upstream from one poller. Each may hold a connection, and real requests need descriptors too. */
const MAX_COPIES = 256;
/** For all copies in one poller. */
const MAX_BYTES = 32 * 1024 ** 2;
/** How far one copy's body may fall behind the real one. */
const MAX_BACKLOG = 4 * 1024 ** 2;
/** What a copy is taken to hold besides its head and body. */
const OVERHEAD = 16 * 1024;

const inProgress = new Set<Copy>();
let bytesHeld = 0;

export function sweepCopies(time: number): void {
  for (const copy of inProgress) copy.sweep(time);
}

/** Only a request that gets to run is copied, so that a mirror adds nothing to an overload. */
export function withMirrors(handler: Handler, mirrors: Mirror[]): Handler {
  if (mirrors.length === 0) return handler;
  return {
    ...handler,
    handle(exchange: Exchange): void {
      // Taken before the handler changes the request, and sent after it.
      const copies = mirrors.map((mirror) => mirror.copy(exchange));
      handler.handle(exchange);
      for (const copy of copies) copy?.send();
    },
  };
}

export class Mirror {
  readonly upstream: Upstream;
  readonly handler: Handler;
  readonly row: Row;
  private readonly percent: number;

  constructor(upstream: Upstream, percent: number, route: RouteConfig, row: Row) {
    this.upstream = upstream;
    this.handler = proxyHandler(upstream, { ...route, retries: { max: 0 }, attemptTimeout: undefined });
    this.row = row;
    this.percent = percent;
  }

  copy(original: Exchange): Copy | undefined {
    if (Math.random() * 100 >= this.percent) return undefined;
    if (WEBSOCKET.test(original.request.upgrade ?? '')) return this.countDrop('websocket');
    if (bytesHeld + OVERHEAD > MAX_BYTES) return this.countDrop('memory');
    const { copies, bulkhead } = this.upstream;
    if (copies >= MAX_COPIES || !bulkhead.tryAcquire(now())) return this.countDrop('limit');
    return new Copy(this, original);
  }

  countDrop(reason: MirrorDrop): undefined {
    this.row[MirrorRow.dropped + MIRROR_DROPS.indexOf(reason)]!++;
  }
}

const NOWHERE: Downstream = {
  isCongested: false,
  pauseRequest(): void {},
  resumeRequest(): void {},
  writeInterim(): void {},
  writeHead(): void {},
  writeBody: () => true,
  writeEnd(): void {},
  cut(): void {},
};

/** It holds a permit of its upstream, and no slot. */
class Copy implements BodyTap, Dispatcher {
  private readonly mirror: Mirror;
  private readonly exchange: Exchange;
  private readonly headBytes: number;
  /** Until its body has come whole. */
  private original: Exchange | undefined;
  /** The bytes that have come since the upstream last kept up. */
  private backlog = 0;
  private bytes = 0;
  private wasDropped = false;

  constructor(mirror: Mirror, original: Exchange) {
    const request = { ...original.request, fields: original.request.fields.clone(), upgrade: undefined };
    request.fields.removeKinds(Field.Expect);
    this.mirror = mirror;
    this.original = original;
    this.headBytes = request.target.length + request.fields.toText().length;
    this.exchange = new Exchange(request, peerOfCopy(original), NOWHERE, original.connector, this);
    this.exchange.isGrpc = original.isGrpc;
    this.exchange.isLongPoll = original.isLongPoll;
    this.exchange.queuedAt = this.exchange.startedAt;
    mirror.upstream.copies++;
    mirror.handler.meter!.onStart();
    inProgress.add(this);
    this.hold(OVERHEAD + this.headBytes);
    original.body.tap(this);
  }

  send(): void {
    this.exchange.start();
  }

  dispatch(exchange: Exchange): void {
    this.mirror.handler.handle(exchange);
  }

  onTapData(chunk: Chunk): void {
    const { body, isFinished } = this.exchange;
    if (isFinished) return;
    this.backlog = body.isPaused ? this.backlog + chunk.length : 0;
    // A channel takes about one small body before it asks for a pause, and another may be kept to send again.
    const buffered = Math.min(body.received + chunk.length, 2 * SMALL_BODY);
    this.hold(OVERHEAD + this.headBytes + buffered + this.backlog);
    if (this.backlog > MAX_BACKLOG || bytesHeld > MAX_BYTES) this.drop('memory');
    else body.push(chunk);
  }

  onTapEnd(trailers: Fields | undefined): void {
    this.original = undefined;
    this.exchange.onRequestEnd(trailers?.clone());
  }

  sweep(time: number): void {
    const { exchange } = this;
    if (this.original?.isFinished) this.drop('incomplete');
    // With no client to end it, an event stream would run for ever.
    else if (exchange.isEndless) exchange.endStream();
    else exchange.sweep(time);
  }

  record(exchange: Exchange): void {
    const { upstream, handler, row } = this.mirror;
    const time = now();
    inProgress.delete(this);
    this.hold(0);
    exchange.body.forget();
    exchange.peer.pinnedPools?.close();
    upstream.copies--;
    handler.meter!.onEnd(exchange, time);
    upstream.bulkhead.release(time);
    if (!this.wasDropped) countRequest(row, undefined, exchange);
  }

  private hold(bytes: number): void {
    bytesHeld += bytes - this.bytes;
    this.bytes = bytes;
  }

  private drop(reason: MirrorDrop): void {
    this.wasDropped = true;
    this.mirror.countDrop(reason);
    this.exchange.abort('client_closed');
  }
}

/** The same client, but its request is stamped already, and its signed-in connections are not for copies. */
function peerOfCopy({ peer, clientAddress }: Exchange): Peer {
  return Object.assign(Object.create(peer), { pinnedPools: undefined, stampRequest: () => clientAddress });
}
