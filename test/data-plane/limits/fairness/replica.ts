// The real semaphore, tenants and limiters of several pollers, in one thread and on a virtual clock.

import { performance } from 'node:perf_hooks';
import { Semaphore } from '../../../../src/core/limits/semaphore.ts';
import { Tenants, type Ticket } from '../../../../src/core/limits/tenants.ts';
import { Limiter } from '../../../../src/data-plane/limits/limiter.ts';
import type { QueueEntry } from '../../../../src/data-plane/limits/wait-queue.ts';
import { cleanUp } from '../../../support/cleanup.ts';

export interface Request {
  key: string;
  poller: number;
  rank: number;
  /** How long it needs its permit. */
  duration: number;
  arrivedAt: number;
  admittedAt?: number;
  outcome?: 'served' | 'refused';
  ticket?: Ticket;
  entry?: QueueEntry;
}

const SWEEP = 50;

export class Replica {
  time = 1;
  readonly semaphore: Semaphore;
  readonly tenants: Tenants;
  readonly running = new Set<Request>();
  readonly waiting = new Set<Request>();
  private readonly limiters: Limiter[];
  private readonly woken = new Set<number>();
  private readonly waker = { wake: (poller: number) => void this.woken.add(poller) };
  private isFair = false;

  constructor(pollers: number, limit: number, capacity: number) {
    Object.assign(performance, { now: () => this.time });
    cleanUp(() => void Reflect.deleteProperty(performance, 'now'));
    this.semaphore = new Semaphore(Semaphore.allocate(pollers), this.waker);
    this.tenants = new Tenants(Tenants.allocate(pollers, new Uint8Array(16)));
    this.limiters = Array.from({ length: pollers }, (_, poller) => this.newLimiter(poller));
    this.semaphore.resize(limit, capacity);
    this.setFair(true);
  }

  /** In every thread, or in one poller only. */
  setFair(isFair: boolean, only?: number): void {
    this.isFair = isFair;
    this.semaphore.shareAmong(isFair ? this.tenants : undefined);
    for (const limiter of only === undefined ? this.limiters : [this.limiters[only]])
      limiter.setFairness(isFair ? { tenants: this.tenants.memory } : undefined);
  }

  send({ key, poller = 0, rank = 1, duration = 100 }: Partial<Request> & { key: string }): Request {
    const request: Request = { key, poller, rank, duration, arrivedAt: this.time };
    const limiter = this.limiters[poller];
    const waiter = { onAdmitted: () => this.admit(request), onDismissed: () => this.end(request, 'refused') };
    const ticket = limiter.fairness && limiter.enter(key, this.time);
    request.ticket = ticket;
    if (ticket ? limiter.tryAcquireFor(ticket, rank, this.time) : limiter.tryAcquire(this.time)) {
      this.admit(request);
      return request;
    }
    request.entry = limiter.tryWait(waiter, rank, ticket);
    if (request.entry) this.waiting.add(request);
    else this.end(request, 'refused');
    return request;
  }

  giveUp(request: Request): void {
    this.limiters[request.poller].withdraw(request.entry!);
    this.end(request, 'refused');
  }

  crash(poller: number): void {
    for (const request of [...this.running, ...this.waiting])
      if (request.poller === poller) this.end(request, 'refused');
    this.semaphore.releaseAllOf(poller);
    this.limiters[poller] = this.newLimiter(poller);
    this.setFair(this.isFair, poller);
  }

  /** One millisecond. Pollers hear of decisions only at its end, so several may wait to be collected. */
  tick(): void {
    this.time++;
    for (const request of this.running) {
      if (this.time < request.admittedAt! + request.duration) continue;
      this.end(request, 'served');
      this.limiters[request.poller].release(this.time, request.ticket);
    }
    if (this.time % SWEEP === 0) for (const poller of this.limiters.keys()) this.woken.add(poller);
    for (const poller of this.woken) {
      this.woken.delete(poller);
      this.limiters[poller].settle(this.time);
    }
  }

  private newLimiter(poller: number): Limiter {
    return new Limiter(new Semaphore(this.semaphore.memory, this.waker), poller, new Set());
  }

  private admit(request: Request): void {
    request.admittedAt = this.time;
    this.waiting.delete(request);
    this.running.add(request);
  }

  private end(request: Request, outcome: Request['outcome']): void {
    if (request.outcome) throw new Error('A request ended twice.');
    request.outcome = outcome;
    this.waiting.delete(request);
    this.running.delete(request);
  }
}
