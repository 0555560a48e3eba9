// Sets each upstream's limit and each queue's discipline. It runs in the main thread on the sums of all
// pollers' measurements, so there is one share for the replica, and requests pay nothing for it.

import { now } from '../../core/clock.ts';
import type { ExecutorConfig, UpstreamConfig } from '../../core/config/schema.ts';
import { type Row, total, UpstreamRow } from '../../core/counters.ts';
import type { Semaphore } from '../../core/limits/semaphore.ts';
import { Member } from '../fleet/member.ts';
import type { Peers } from '../fleet/peers.ts';
import { QueueWatch } from './queue-watch.ts';
import { type Totals, UpstreamControl, type UpstreamLimiter } from './upstream-control.ts';

/** A limit with the counters that go with it, a row for each poller. */
export interface Limit {
  semaphore: Semaphore;
  rows: Row[];
}

const TICK = 10;
/** Idle upstreams are only checked for traffic, and only this often. */
const IDLE_INTERVAL = 50;

export class OverloadManager {
  private readonly slots: Semaphore;
  private readonly member: Member;
  private readonly upstreams = new Map<string, Upstream>();
  /** Every upstream with an adaptive or a fleet-wide limit is in one of these. */
  private readonly active = new Set<UpstreamControl>();
  private readonly idle = new Set<Upstream>();
  private executor: ExecutorConfig;
  private executorQueue: ExecutorQueue | undefined = undefined;
  private timer: NodeJS.Timeout | undefined = undefined;
  private tickedAt = now();
  private idleCheckedAt = 0;

  constructor(slots: Semaphore, executor: ExecutorConfig, peers: Peers) {
    this.slots = slots;
    this.executor = executor;
    this.member = new Member(peers, { now, wallTime: Date.now });
  }

  /** The upstream's limit over all replicas, and whether this replica's share of it comes from its fleet. */
  fleetOf(name: string): { limit: number; isInTouch: boolean } {
    const control = this.upstreams.get(name)?.control;
    const isShared = control !== undefined && this.active.has(control);
    return { limit: control?.fleetLimit ?? Infinity, isInTouch: !isShared || this.member.isInTouch };
  }

  setExecutor(executor: ExecutorConfig): void {
    const isSwitched = executor.adaptive !== this.executor.adaptive;
    this.executor = executor;
    this.executorQueue = executor.adaptive
      ? (this.executorQueue ?? new ExecutorQueue(this.slots))
      : undefined;
    if (!this.executorQueue) this.slots.setDiscipline(false, 0);
    for (const upstream of this.upstreams.values())
      if (isSwitched || upstream.control) this.configure(upstream, false);
    this.schedule();
  }

  /** Without a configuration, it has been removed. */
  setUpstream(name: string, config: UpstreamConfig | undefined, limit: Limit): void {
    const known = this.upstreams.get(name);
    if (config) {
      const upstream = known ?? new Upstream(name, config, limit);
      upstream.config = config;
      this.upstreams.set(name, upstream);
      this.configure(upstream, !known);
    } else if (known) {
      this.upstreams.delete(name);
      // Requests that still wait for it would otherwise wait for a share that never comes.
      if (known.semaphore.limit === 0) known.setLimit(1);
      this.release(known);
    }
    this.schedule();
  }

  stop(): void {
    clearTimeout(this.timer);
    this.member.stop();
  }

  /** An upstream that stays adaptive keeps what has been learned of it. */
  private configure(upstream: Upstream, isNew: boolean): void {
    const { executor, member } = this;
    const { adaptive = executor.adaptive, maxConcurrency, fleetMaxConcurrency: fleetMax } = upstream.config;
    if (!adaptive && fleetMax === Infinity) {
      this.release(upstream);
      upstream.setDiscipline(false, 0);
      upstream.setLimit(maxConcurrency);
      return;
    }
    upstream.control ??= new UpstreamControl(upstream.name, upstream);
    const min = adaptive ? executor.minSpareThreads : undefined;
    const ceiling = Math.min(executor.maxThreads, maxConcurrency);
    // Replicas that are running all get a new limit at about the same time. One that starts finds it handed out.
    const isJoining = isNew && member.hasPeers;
    const firstShare = isJoining ? 0 : Math.floor(fleetMax / member.size);
    upstream.control.configure({ min, fleetMax, ceiling }, firstShare);
    // It asks for an adaptive limit before it has traffic, or its first requests would all reach the service at once.
    if (fleetMax < Infinity || isJoining) this.activate(upstream);
    else if (!this.active.has(upstream.control)) this.idle.add(upstream);
  }

  private activate(upstream: Upstream): void {
    this.idle.delete(upstream);
    this.active.add(upstream.control!);
  }

  private release(upstream: Upstream): void {
    if (upstream.control) this.active.delete(upstream.control);
    this.idle.delete(upstream);
    upstream.control = undefined;
  }

  /** It keeps ticking with nothing of its own to do, since it may be the coordinator of others. */
  private schedule(): void {
    const isBusy = this.active.size > 0 || !this.slots.isIdle;
    const hasWork = this.active.size + this.idle.size > 0 || this.executorQueue !== undefined;
    clearTimeout(this.timer);
    const delay = !hasWork ? 10 * IDLE_INTERVAL : isBusy ? TICK : IDLE_INTERVAL;
    this.timer = setTimeout(() => this.tick(), delay).unref();
  }

  private tick(): void {
    const time = now();
    const elapsed = time - this.tickedAt;
    this.tickedAt = time;
    this.executorQueue?.tick(elapsed);
    if (time >= this.idleCheckedAt + IDLE_INTERVAL - TICK / 2) {
      this.idleCheckedAt = time;
      for (const upstream of this.idle) if (upstream.hasTraffic) this.activate(upstream);
    }
    for (const control of this.active) {
      control.tick(elapsed);
      if (!control.isIdle) continue;
      control.rest();
      this.active.delete(control);
      this.idle.add(this.upstreams.get(control.name)!);
    }
    this.member.tick(this.active);
    this.schedule();
  }
}

class Upstream implements UpstreamLimiter {
  readonly name: string;
  readonly semaphore: Semaphore;
  config: UpstreamConfig;
  control: UpstreamControl | undefined = undefined;
  private readonly rows: Row[];
  private endedBefore: number;

  constructor(name: string, config: UpstreamConfig, { semaphore, rows }: Limit) {
    this.name = name;
    this.config = config;
    this.semaphore = semaphore;
    this.rows = rows;
    this.endedBefore = semaphore.ended;
  }

  /** Since it was last read. */
  get hasTraffic(): boolean {
    return !this.semaphore.isIdle || this.semaphore.ended !== this.endedBefore;
  }

  read(): ReturnType<UpstreamLimiter['read']> {
    const { busy, queued, served, lost } = this.semaphore;
    this.endedBefore = served + lost;
    return { busy, running: total(this.rows, UpstreamRow.running), queued, served, lost };
  }

  totals(): Totals {
    const { rows } = this;
    return {
      samples: total(rows, UpstreamRow.samples),
      latencySum: total(rows, UpstreamRow.latencySum),
      latencySquares: total(rows, UpstreamRow.latencySquares),
      abandoned: total(rows, UpstreamRow.abandoned),
      overloads: total(rows, UpstreamRow.overloads),
    };
  }

  setLimit(limit: number): void {
    this.semaphore.resize(limit, this.config.maxQueueSize);
  }

  setDiscipline(isStanding: boolean, maxWait: number): void {
    this.semaphore.setDiscipline(isStanding, maxWait);
  }
}

class ExecutorQueue {
  private readonly slots: Semaphore;
  private readonly watch = new QueueWatch();
  private before: { served: number; lost: number };

  constructor(slots: Semaphore) {
    this.slots = slots;
    this.before = { served: slots.served, lost: slots.lost };
  }

  tick(elapsed: number): void {
    const { slots, watch, before } = this;
    const { busy, queued, served, lost } = slots;
    // maxThreads does not grow, so waiting never helps here.
    watch.observe({ elapsed, busy, queued, served: served - before.served, lost: lost - before.lost }, true);
    slots.setDiscipline(watch.isStanding, watch.maxWait);
    this.before = { served, lost };
  }
}
