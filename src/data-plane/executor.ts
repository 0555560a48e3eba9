// One request's way through the executor: when it asks for a slot, how long it waits, and when it
// gives the slot back. The handler's bulkhead comes first, so that waiting for it costs no slot, and is
// left last, since the upstream is at work on a request however slow its client is.

import { allowance, now } from '../core/clock.ts';
import type { ExecutorConfig } from '../core/config/schema.ts';
import { ExecutorRow, observe, type Row } from '../core/counters.ts';
import type { Rejection } from '../core/limits/semaphore.ts';
import type { Ticket } from '../core/limits/tenants.ts';
import type { Exchange, Failure } from './exchange/exchange.ts';
import { clientKey } from './exchange/peer.ts';
import { SMALL_BODY } from './exchange/request-body.ts';
import type { Handler, Supervisor } from './exchange/roles.ts';
import type { Limiter } from './limits/limiter.ts';
import type { QueueEntry, Waiter } from './limits/wait-queue.ts';

export interface Pool {
  readonly config: ExecutorConfig;
  readonly slots: Limiter;
  readonly row: Row;
}

export interface Work {
  readonly handler: Handler;
  /** True gives the slot back at the response head, false never early. */
  readonly async: boolean | undefined;
  /** The slot goes back as soon as the request has been passed on. */
  readonly longPoll: boolean;
  /** Of its priority. */
  readonly rank: number;
}

/** A request that has waited on its client for longer than this, in all, gives its slot back. */
const CLIENT_PATIENCE = 1000;

const REJECTION_OF: Partial<Record<Failure, Rejection>> = {
  queue_full: 'full',
  queue_timeout: 'timeout',
  route_timeout: 'timeout',
  overloaded: 'timeout',
  shutdown: 'shutdown',
};

/** A `running` request holds a slot, and a `streaming` one has given it back. */
type Stage = 'receiving' | 'at-bulkhead' | 'at-executor' | 'running' | 'streaming' | 'withdrawn';

class Job implements Supervisor, Waiter {
  private readonly pool: Pool;
  private readonly exchange: Exchange;
  private readonly work: Work;
  private readonly configAtStart: ExecutorConfig;
  private stage: Stage = 'receiving';
  private entry: QueueEntry | undefined = undefined;
  /** At a bulkhead with fairness. */
  private ticket: Ticket | undefined = undefined;
  private sweptAt: number;
  private waitedOnClient = 0;
  private holdsPermit = false;
  /** How far the client has fallen behind minDataRate, in milliseconds, and the bytes counted so far. */
  private clientLag = 0;
  private bytesMoved = 0;

  constructor(pool: Pool, exchange: Exchange, work: Work) {
    this.pool = pool;
    this.exchange = exchange;
    this.work = work;
    this.configAtStart = pool.config;
    this.sweptAt = exchange.startedAt;
  }

  start(time: number): void {
    const { exchange } = this;
    const { bodyLength } = exchange.request;
    exchange.supervisor = this;
    exchange.isLongPoll = this.work.longPoll;
    const bodyComesFirst = bodyLength > 0 && bodyLength <= SMALL_BODY && exchange.awaitsRequestBytes;
    if (!bodyComesFirst) this.approachBulkhead(time);
  }

  onRequestComplete(): void {
    if (this.stage === 'receiving') this.approachBulkhead(now());
    else if (this.stage === 'running' && this.work.longPoll) this.goOnAsStream(now());
  }

  onAdmitted(): void {
    this.entry = undefined;
    if (this.stage === 'at-bulkhead') this.approachExecutor(now());
    else this.run(now());
  }

  onDismissed(why: 'displaced' | 'shed'): void {
    this.entry = undefined;
    this.exchange.refuse(why === 'shed' ? 'overloaded' : 'queue_full');
  }

  onResponseHead(): void {
    if (this.stage === 'running' || this.stage === 'streaming') {
      if (this.exchange.isEndless) this.leaveLimits(now());
      else if (this.work.async && this.stage === 'running') this.goOnAsStream(now());
    } else {
      // A refusal may take a while to pass the valves' streams, and the request must not run meanwhile.
      this.withdraw(now());
    }
  }

  sweep(time: number): void {
    if (this.holdsPermit) this.watchClient(time);
    else if (
      this.entry &&
      time - this.exchange.queuedAt >= allowance('queueTimeout', this.configAtStart, this.pool.config)
    ) {
      this.exchange.refuse('queue_timeout');
    }
  }

  onFinish(time: number): void {
    if (this.stage === 'running') this.pool.slots.release(time);
    else if (this.stage === 'streaming') this.pool.row[ExecutorRow.streams]!--;
    else this.withdraw(time);
    if (this.holdsPermit) this.givePermitBack(time);
    // The exchange may go on under another job.
    this.stage = 'withdrawn';
  }

  private approachBulkhead(time: number): void {
    const { bulkhead } = this.work.handler;
    this.exchange.queuedAt = time;
    this.stage = 'at-bulkhead';
    if (!bulkhead || this.tryPass(bulkhead, time)) this.approachExecutor(time);
    else this.waitAt(bulkhead, this.ticket);
  }

  private tryPass(bulkhead: Limiter, time: number): boolean {
    if (!bulkhead.fairness) return bulkhead.tryAcquire(time);
    const { header } = bulkhead.fairness;
    const { request, clientAddress } = this.exchange;
    this.ticket = bulkhead.enter(clientKey(header && request.fields.get(header), clientAddress), time);
    return bulkhead.tryAcquireFor(this.ticket, this.work.rank, time);
  }

  private approachExecutor(time: number): void {
    this.stage = 'at-executor';
    if (this.pool.slots.tryAcquire(time)) this.run(time);
    else this.waitAt(this.pool.slots);
  }

  private waitAt(limiter: Limiter, ticket?: Ticket): void {
    if (this.exchange.hasClientFinished) {
      ticket?.leave(now());
      this.exchange.abort('client_closed');
      return;
    }
    this.exchange.phase = 'queued';
    this.entry = limiter.tryWait(this, this.work.rank, ticket);
    if (!this.entry) this.exchange.refuse('queue_full');
  }

  private run(time: number): void {
    const { exchange } = this;
    this.stage = 'running';
    this.holdsPermit = true;
    this.sweptAt = time;
    exchange.phase = 'waiting';
    exchange.queueWait = time - exchange.queuedAt;
    observe(this.pool.row, ExecutorRow.queueWait, exchange.queueWait);
    this.work.handler.meter?.onStart();
    this.work.handler.handle(exchange);
    if (this.work.longPoll && exchange.body.isComplete && !exchange.isFinished) this.onRequestComplete();
  }

  /** Samples, at each sweep, whether the client is what holds the request up. */
  private watchClient(time: number): void {
    const { exchange } = this;
    const waited = exchange.awaitsClient ? time - this.sweptAt : 0;
    this.waitedOnClient += waited;
    this.sweptAt = time;
    if (exchange.isEndless) {
      this.leaveLimits(time);
      return;
    }
    if (this.waitedOnClient > CLIENT_PATIENCE && this.stage === 'running' && this.work.async !== false)
      this.goOnAsStream(time);
    if (this.waitedOnClient > 0) this.enforceDataRate(waited);
  }

  /** A client that trickles never stalls, and could keep others from the upstream for ever. */
  private enforceDataRate(waited: number): void {
    const { exchange } = this;
    const { minDataRate, connectionTimeout } = exchange.connector.config;
    const bytesMoved = exchange.body.received + exchange.bytesSent;
    const earned = minDataRate === 0 ? Infinity : (1000 * (bytesMoved - this.bytesMoved)) / minDataRate;
    this.bytesMoved = bytesMoved;
    this.clientLag = Math.max(0, this.clientLag + waited - earned);
    if (this.clientLag < connectionTimeout || waited === 0 || !this.work.handler.bulkhead?.isFull) return;
    if (this.ticket?.state === 'left') return;
    if (exchange.status !== 0) exchange.abort('client_stalled');
    else
      exchange.refuse('request_timeout', { detail: 'The request body came more slowly than minDataRate.' });
  }

  /** A tunnel or an endless stream would keep its place for as long as its client liked. */
  private leaveLimits(time: number): void {
    if (this.work.async === false) return;
    if (this.stage === 'running') this.goOnAsStream(time);
    if (this.holdsPermit) this.givePermitBack(time);
  }

  private goOnAsStream(time: number): void {
    this.stage = 'streaming';
    this.pool.row[ExecutorRow.streams]!++;
    this.pool.slots.release(time);
    if (this.ticket?.followsSlot) this.work.handler.bulkhead!.release(time, this.ticket);
  }

  private givePermitBack(time: number): void {
    const { bulkhead, meter } = this.work.handler;
    this.holdsPermit = false;
    meter?.onEnd(this.exchange, time);
    bulkhead?.release(time, this.ticket);
  }

  private withdraw(time: number): void {
    if (this.stage === 'at-bulkhead' || this.stage === 'at-executor') this.leaveQueue(time);
    this.stage = 'withdrawn';
    this.entry = undefined;
  }

  private leaveQueue(time: number): void {
    const { exchange, entry } = this;
    const { bulkhead } = this.work.handler;
    const limiter = this.stage === 'at-bulkhead' ? bulkhead! : this.pool.slots;
    if (entry) limiter.withdraw(entry);
    if (limiter !== bulkhead) bulkhead?.release(time, this.ticket);
    const rejection = exchange.failure && REJECTION_OF[exchange.failure];
    if (rejection) limiter.countRejection(rejection);
    exchange.queueWait = time - exchange.queuedAt;
  }
}

/** One poller's share of the executor. A "thread" is a slot: one request in progress. */
export class Executor implements Pool {
  config: ExecutorConfig;
  readonly slots: Limiter;
  readonly row: Row;

  constructor(config: ExecutorConfig, slots: Limiter, row: Row) {
    this.config = config;
    this.slots = slots;
    this.row = row;
  }

  /** `time` is the present, which the caller often knows without asking the clock. */
  submit(exchange: Exchange, work: Work, time: number = exchange.startedAt): void {
    if (exchange.request.bodyLength > (exchange.route?.maxBodySize ?? exchange.connector.config.maxBodySize))
      exchange.refuse('body_too_large');
    else new Job(this, exchange, work).start(time);
  }
}
