// Sets each upstream's limit and each queue's discipline. It runs in the main thread on the sums of all
// pollers' measurements, so there is one limit for the replica, and requests pay nothing for it.

import type { Ledger } from '../admission/ledger.ts';
import type { ExecutorConfig, UpstreamConfig } from '../config/schema.ts';
import { now } from '../io/clock.ts';
import { type Row, total, UpstreamRow } from '../telemetry/counters.ts';
import { AdaptiveLimit, type Bounds } from './adaptive-limit.ts';
import { QueueWatch } from './queue-watch.ts';

/** A limit with the counters that go with it, a row for each poller. */
export interface Books {
  ledger: Ledger;
  rows: Row[];
}

const TICK = 10;

export class Governor {
  private readonly slots: Ledger;
  private executor: QueueGovernor | undefined = undefined;
  private upstreams = new Map<Books, UpstreamGovernor>();
  private timer: NodeJS.Timeout | undefined = undefined;
  private tickedAt = 0;

  constructor(slots: Ledger) {
    this.slots = slots;
  }

  /** An upstream that stays adaptive keeps what has been learned of it. */
  configure(
    executor: ExecutorConfig,
    upstreams: Record<string, UpstreamConfig>,
    books: Record<string, Books>,
  ): void {
    const before = this.upstreams;
    this.upstreams = new Map();
    for (const [name, { adaptive = executor.adaptive, maxConcurrency, maxQueueSize }] of Object.entries(
      upstreams,
    )) {
      const own = books[name]!;
      if (!adaptive) {
        own.ledger.setDiscipline(false, 0);
        own.ledger.resize(maxConcurrency, maxQueueSize);
        continue;
      }
      const max = Math.min(executor.maxThreads, maxConcurrency);
      const governor = before.get(own) ?? new UpstreamGovernor(own);
      governor.configure({ min: Math.min(executor.minSpareThreads, max), max }, maxQueueSize);
      this.upstreams.set(own, governor);
    }
    this.executor = executor.adaptive ? (this.executor ?? new QueueGovernor(this.slots)) : undefined;
    if (!this.executor) this.slots.setDiscipline(false, 0);
    if (this.executor || this.upstreams.size > 0) this.start();
    else this.stop();
  }

  stop(): void {
    clearInterval(this.timer);
    this.timer = undefined;
  }

  private start(): void {
    if (this.timer) return;
    this.tickedAt = now();
    this.timer = setInterval(() => this.tick(), TICK);
  }

  private tick(): void {
    const elapsed = now() - this.tickedAt;
    this.tickedAt += elapsed;
    // maxThreads does not grow, so waiting never helps in the executor's queue.
    this.executor?.tick(elapsed, true);
    for (const upstream of this.upstreams.values()) upstream.tick(elapsed);
  }
}

class QueueGovernor {
  private readonly ledger: Ledger;
  private readonly watch = new QueueWatch();
  private before: { served: number; lost: number };

  constructor(ledger: Ledger) {
    this.ledger = ledger;
    this.before = ledger.read();
  }

  tick(elapsed: number, isAtCapacity: boolean): void {
    const { ledger, watch, before } = this;
    const { busy, queued, served, lost } = ledger.read();
    watch.observe(
      { elapsed, busy, queued, served: served - before.served, lost: lost - before.lost },
      isAtCapacity,
    );
    ledger.setDiscipline(watch.isStanding, watch.patience);
    this.before = { served, lost };
  }
}

class UpstreamGovernor {
  private readonly books: Books;
  private readonly queue: QueueGovernor;
  private readonly limiter = new AdaptiveLimit();
  private totals: number[];
  private maxQueueSize = 0;

  constructor(books: Books) {
    this.books = books;
    this.queue = new QueueGovernor(books.ledger);
    this.totals = this.readTotals();
  }

  configure(bounds: Bounds, maxQueueSize: number): void {
    this.limiter.bounds = bounds;
    this.maxQueueSize = maxQueueSize;
    this.books.ledger.resize(this.limiter.limit, maxQueueSize);
  }

  tick(elapsed: number): void {
    const { limiter, totals: before } = this;
    const { ledger } = this.books;
    const totals = this.readTotals();
    const since = (cell: number): number => totals[cell]! - before[cell]!;
    this.totals = totals;
    limiter.observe({
      elapsed,
      inFlight: totals[UpstreamRow.running]!,
      queued: ledger.queued,
      samples: since(UpstreamRow.samples),
      latencySum: since(UpstreamRow.latencySum),
      latencySquares: since(UpstreamRow.latencySquares),
      abandoned: since(UpstreamRow.abandoned),
      overloads: since(UpstreamRow.overloads),
    });
    if (limiter.limit !== ledger.limit) ledger.resize(limiter.limit, this.maxQueueSize);
    this.queue.tick(elapsed, limiter.isAtCapacity);
  }

  private readTotals(): number[] {
    return Array.from({ length: UpstreamRow.width }, (_, cell) => total(this.books.rows, cell));
  }
}
