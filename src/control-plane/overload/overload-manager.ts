// Sets each upstream's limit and each queue's discipline. It runs in the main thread on the sums of all
// pollers' measurements, so there is one limit for the replica, and requests pay nothing for it.

import { now } from '../../core/clock.ts';
import { getOrCreate } from '../../core/config/key-paths.ts';
import type { ExecutorConfig, UpstreamConfig } from '../../core/config/schema.ts';
import { type Row, total, UpstreamRow } from '../../core/counters.ts';
import type { Semaphore } from '../../core/limits/semaphore.ts';
import { AdaptiveLimit, type Bounds } from './adaptive-limit.ts';
import { QueueWatch } from './queue-watch.ts';

/** A limit with the counters that go with it, a row for each poller. */
export interface Limit {
  semaphore: Semaphore;
  rows: Row[];
}

const TICK = 10;

interface Managed extends Limit {
  config: UpstreamConfig;
}

export class OverloadManager {
  private readonly slots: Semaphore;
  private readonly upstreams = new Map<string, Managed>();
  private readonly adaptive = new Map<string, UpstreamController>();
  private executor: ExecutorConfig;
  private executorQueue: QueueController | undefined = undefined;
  private timer: NodeJS.Timeout | undefined = undefined;
  private tickedAt = 0;

  constructor(slots: Semaphore, executor: ExecutorConfig) {
    this.slots = slots;
    this.executor = executor;
  }

  setExecutor(executor: ExecutorConfig): void {
    const affected = executor.adaptive === this.executor.adaptive ? this.adaptive : this.upstreams;
    this.executor = executor;
    this.executorQueue = executor.adaptive
      ? (this.executorQueue ?? new QueueController(this.slots))
      : undefined;
    if (!this.executorQueue) this.slots.setDiscipline(false, 0);
    for (const name of affected.keys()) this.configure(name, this.upstreams.get(name)!);
    this.runIfNeeded();
  }

  /** Without a configuration, it has been removed. */
  setUpstream(name: string, config: UpstreamConfig | undefined, limit: Limit): void {
    if (config) {
      this.upstreams.set(name, { ...limit, config });
      this.configure(name, this.upstreams.get(name)!);
    } else {
      this.upstreams.delete(name);
      this.adaptive.delete(name);
    }
    this.runIfNeeded();
  }

  stop(): void {
    clearInterval(this.timer);
    this.timer = undefined;
  }

  /** An upstream that stays adaptive keeps what has been learned of it. */
  private configure(name: string, upstream: Managed): void {
    const { executor } = this;
    const { adaptive = executor.adaptive, maxConcurrency, maxQueueSize } = upstream.config;
    if (adaptive) {
      const max = Math.min(executor.maxThreads, maxConcurrency);
      const controller = getOrCreate(this.adaptive, name, () => new UpstreamController(upstream));
      controller.configure({ min: Math.min(executor.minSpareThreads, max), max }, maxQueueSize);
    } else {
      this.adaptive.delete(name);
      upstream.semaphore.setDiscipline(false, 0);
      upstream.semaphore.resize(maxConcurrency, maxQueueSize);
    }
  }

  private runIfNeeded(): void {
    if (!this.executorQueue && this.adaptive.size === 0) {
      this.stop();
    } else if (!this.timer) {
      this.tickedAt = now();
      this.timer = setInterval(() => this.tick(), TICK);
    }
  }

  private tick(): void {
    const elapsed = now() - this.tickedAt;
    this.tickedAt += elapsed;
    // maxThreads does not grow, so waiting never helps in the executor's queue.
    this.executorQueue?.tick(elapsed, true);
    for (const upstream of this.adaptive.values()) upstream.tick(elapsed);
  }
}

class QueueController {
  private readonly semaphore: Semaphore;
  private readonly watch = new QueueWatch();
  private before: { served: number; lost: number };

  constructor(semaphore: Semaphore) {
    this.semaphore = semaphore;
    this.before = semaphore.read();
  }

  tick(elapsed: number, isAtCapacity: boolean): void {
    const { semaphore, watch, before } = this;
    const { busy, queued, served, lost } = semaphore.read();
    watch.observe(
      { elapsed, busy, queued, served: served - before.served, lost: lost - before.lost },
      isAtCapacity,
    );
    semaphore.setDiscipline(watch.isStanding, watch.patience);
    this.before = { served, lost };
  }
}

class UpstreamController {
  private readonly memory: Limit;
  private readonly queue: QueueController;
  private readonly limiter = new AdaptiveLimit();
  private totals: number[];
  private maxQueueSize = 0;

  constructor(memory: Limit) {
    this.memory = memory;
    this.queue = new QueueController(memory.semaphore);
    this.totals = this.readTotals();
  }

  configure(bounds: Bounds, maxQueueSize: number): void {
    this.limiter.bounds = bounds;
    this.maxQueueSize = maxQueueSize;
    this.memory.semaphore.resize(this.limiter.limit, maxQueueSize);
  }

  tick(elapsed: number): void {
    const { limiter, totals: before } = this;
    const { semaphore } = this.memory;
    const totals = this.readTotals();
    const since = (cell: number): number => totals[cell]! - before[cell]!;
    this.totals = totals;
    limiter.observe({
      elapsed,
      inFlight: totals[UpstreamRow.running]!,
      queued: semaphore.queued,
      samples: since(UpstreamRow.samples),
      latencySum: since(UpstreamRow.latencySum),
      latencySquares: since(UpstreamRow.latencySquares),
      abandoned: since(UpstreamRow.abandoned),
      overloads: since(UpstreamRow.overloads),
    });
    if (limiter.limit !== semaphore.limit) semaphore.resize(limiter.limit, this.maxQueueSize);
    this.queue.tick(elapsed, limiter.isAtCapacity);
  }

  private readTotals(): number[] {
    return Array.from({ length: UpstreamRow.width }, (_, cell) => total(this.memory.rows, cell));
  }
}
