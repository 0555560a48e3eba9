// One request's way through the executor: when it asks for a slot, how long it waits, and when it
// gives the slot back. The handler's bulkhead comes first, so that waiting for it costs no slot.

import type { Gate } from '../admission/gate.ts';
import type { Rejection } from '../admission/ledger.ts';
import type { Place, Waiter } from '../admission/line.ts';
import type { ExecutorConfig } from '../config/schema.ts';
import { allowance } from '../exchange/allowance.ts';
import type { Exchange, Failure } from '../exchange/exchange.ts';
import type { Handler } from '../exchange/handler.ts';
import { SMALL_BODY } from '../exchange/request-body.ts';
import type { Supervisor } from '../exchange/roles.ts';
import { now } from '../io/clock.ts';
import { ExecutorRow, observe, type Row } from '../telemetry/counters.ts';

export interface Pool {
  readonly config: ExecutorConfig;
  readonly slots: Gate;
  readonly row: Row;
}

export interface Work {
  readonly handler: Handler;
  /** True gives the slot back at the response head, false never early. */
  readonly async: boolean | undefined;
  /** Of its priority. */
  readonly rank: number;
}

/** A request that has waited on its client for longer than this, in all, gives its slot back. */
const CLIENT_PATIENCE = 1000;

const REJECTION_OF: Partial<Record<Failure, Rejection>> = {
  queue_full: 'full',
  queue_timeout: 'timeout',
  overloaded: 'timeout',
  shutdown: 'shutdown',
};

type Stage = 'receiving' | 'at-bulkhead' | 'at-executor' | 'running' | 'streaming' | 'withdrawn';

export class Job implements Supervisor, Waiter {
  private readonly pool: Pool;
  private readonly exchange: Exchange;
  private readonly work: Work;
  private readonly configAtStart: ExecutorConfig;
  private stage: Stage = 'receiving';
  private place: Place | undefined = undefined;
  private sweptAt: number;
  private waitedOnClient = 0;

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
    const bodyComesFirst = bodyLength > 0 && bodyLength <= SMALL_BODY && exchange.awaitsRequestBytes;
    if (!bodyComesFirst) this.approachBulkhead(time);
  }

  onRequestComplete(): void {
    if (this.stage === 'receiving') this.approachBulkhead(now());
  }

  onAdmitted(): void {
    this.place = undefined;
    if (this.stage === 'at-bulkhead') this.approachExecutor(now());
    else this.run(now());
  }

  onDismissed(why: 'displaced' | 'shed'): void {
    this.place = undefined;
    this.exchange.refuse(why === 'shed' ? 'overloaded' : 'queue_full');
  }

  onResponseHead(): void {
    if (this.stage === 'running') {
      if (this.work.async ?? this.exchange.isEndless) this.goOnAsStream(now());
    } else if (this.stage !== 'streaming') {
      // A refusal may take a while to pass the valves' streams, and the request must not run meanwhile.
      this.withdraw(now());
    }
  }

  sweep(time: number): void {
    if (this.stage === 'running') this.watchClient(time);
    else if (
      this.place &&
      time - this.exchange.queuedAt >= allowance('queueTimeout', this.configAtStart, this.pool.config)
    ) {
      this.exchange.refuse('queue_timeout');
    }
  }

  onFinish(time: number): void {
    if (this.stage === 'running') this.givePermitsBack(time);
    else if (this.stage === 'streaming') this.pool.row[ExecutorRow.streams]!--;
    else this.withdraw(time);
  }

  private approachBulkhead(time: number): void {
    const { bulkhead } = this.work.handler;
    this.exchange.queuedAt = time;
    this.stage = 'at-bulkhead';
    if (!bulkhead || bulkhead.tryEnter(time)) this.approachExecutor(time);
    else this.waitAt(bulkhead);
  }

  private approachExecutor(time: number): void {
    this.stage = 'at-executor';
    if (this.pool.slots.tryEnter(time)) this.run(time);
    else this.waitAt(this.pool.slots);
  }

  private waitAt(gate: Gate): void {
    if (this.exchange.hasClientFinished) {
      this.exchange.abort('client_closed');
      return;
    }
    this.exchange.phase = 'queued';
    this.place = gate.tryWait(this, this.work.rank);
    if (!this.place) this.exchange.refuse('queue_full');
  }

  private run(time: number): void {
    const { exchange } = this;
    this.stage = 'running';
    this.sweptAt = time;
    exchange.phase = 'waiting';
    exchange.queueWait = time - exchange.queuedAt;
    observe(this.pool.row, ExecutorRow.queueWait, exchange.queueWait);
    this.work.handler.meter?.onStart();
    this.work.handler.handle(exchange);
  }

  /** Samples, at each sweep, whether the client is what holds the request up. */
  private watchClient(time: number): void {
    const { exchange } = this;
    if (exchange.awaitsClient) this.waitedOnClient += time - this.sweptAt;
    this.sweptAt = time;
    const isStream = exchange.isEndless || this.waitedOnClient > CLIENT_PATIENCE;
    if (isStream && this.work.async !== false) this.goOnAsStream(time);
  }

  private goOnAsStream(time: number): void {
    this.stage = 'streaming';
    this.pool.row[ExecutorRow.streams]!++;
    this.givePermitsBack(time);
  }

  private givePermitsBack(time: number): void {
    const { bulkhead, meter } = this.work.handler;
    meter?.onEnd(this.exchange, time);
    this.pool.slots.leave(time);
    bulkhead?.leave(time);
  }

  private withdraw(time: number): void {
    if (this.stage === 'at-bulkhead' || this.stage === 'at-executor') this.leaveLine(time);
    this.stage = 'withdrawn';
    this.place = undefined;
  }

  private leaveLine(time: number): void {
    const { exchange, place } = this;
    const { bulkhead } = this.work.handler;
    const gate = this.stage === 'at-bulkhead' ? bulkhead! : this.pool.slots;
    if (place) gate.withdraw(place);
    if (gate !== bulkhead) bulkhead?.leave(time);
    const rejection = exchange.failure && REJECTION_OF[exchange.failure];
    if (rejection) gate.countRejection(rejection);
    exchange.queueWait = time - exchange.queuedAt;
  }
}
