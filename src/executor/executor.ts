// One poller's share of the executor. A "thread" is a slot: one request in progress.

import type { Gate } from '../admission/gate.ts';
import type { ExecutorConfig } from '../config/schema.ts';
import type { Exchange } from '../exchange/exchange.ts';
import type { Row } from '../telemetry/counters.ts';
import { Job, type Pool, type Work } from './job.ts';

export class Executor implements Pool {
  config: ExecutorConfig;
  readonly slots: Gate;
  readonly row: Row;

  constructor(config: ExecutorConfig, slots: Gate, row: Row) {
    this.config = config;
    this.slots = slots;
    this.row = row;
  }

  /** `time` is the present, which the caller often knows without asking the clock. */
  submit(exchange: Exchange, work: Work, time: number = exchange.startedAt): void {
    if (exchange.request.bodyLength > exchange.entrance.config.maxBodySize) exchange.refuse('body_too_large');
    else new Job(this, exchange, work).start(time);
  }
}
