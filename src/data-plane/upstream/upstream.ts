// A service behind Weir, as one poller sees it: its settings, its limit and its targets.

import { isDeepStrictEqual } from 'node:util';
import { now } from '../../core/clock.ts';
import type { Row } from '../../core/counters.ts';
import { UpstreamRow } from '../../core/counters.ts';
import { Dialer } from '../../core/dial.ts';
import { type Endpoint, keyOf, type Trouble } from '../../core/endpoint.ts';
import type { UpstreamSettings } from '../../core/messages.ts';
import type { RequestHead } from '../../protocols/message/message.ts';
import type { Limiter } from '../limits/limiter.ts';
import { type Balancer, balancerOver } from './balancer.ts';
import type { Pool } from './channel.ts';
import { DeferredPool, type Placement, type Waiters } from './deferred.ts';
import { Http1Pool } from './http1-pool.ts';
import { Http2Pool } from './http2/pool.ts';
import { virtualAmong } from './spread.ts';
import { Target } from './target.ts';

interface UpstreamOwner {
  /** For the main thread, which alone decides on ejections. */
  onTrouble(endpointKey: string, trouble: Trouble): void;
  /** From now on it needs sweeps, until one says that it does not. */
  onActive(upstream: Upstream): void;
}

export class Upstream {
  config: UpstreamSettings;
  readonly bulkhead: Limiter;
  readonly row: Row;
  readonly retryBudget: RetryBudget = new RetryBudget();

  private readonly owner: UpstreamOwner;
  private readonly waiters: Waiters = new Set();
  private targets: Target[] = [];
  /** What is said of the names while there are no targets. */
  private absent: Endpoint | undefined = undefined;
  private balancer!: Balancer<Target>;
  private isActive = false;
  private isRetired = false;

  constructor(settings: UpstreamSettings, bulkhead: Limiter, row: Row, owner: UpstreamOwner) {
    this.config = settings;
    this.bulkhead = bulkhead;
    this.row = row;
    this.owner = owner;
    this.configure(settings);
  }

  configure(settings: UpstreamSettings): void {
    const { protocol, credentials } = this.config;
    this.config = settings;
    const connectsAlike =
      protocol === settings.protocol && isDeepStrictEqual(credentials, settings.credentials);
    if (!connectsAlike) this.replacePools();
    this.setEndpoints(settings.endpoints);
  }

  /** A target that stays keeps its pool. One that goes finishes its requests, and is not dialled again for a retry. */
  setEndpoints(endpoints: Endpoint[]): void {
    const leaving = new Map(this.targets.map((target) => [keyOf(target.endpoint), target]));
    this.absent =
      endpoints.find(({ absence }) => absence === 'pending') ?? endpoints.find(({ absence }) => absence);
    const virtual = virtualAmong(endpoints, this.config.maxConnectionAge);
    this.targets = endpoints
      .filter(({ absence }) => !absence)
      .map((endpoint) => {
        const target = leaving.get(keyOf(endpoint)) ?? new Target(endpoint, this.poolFor(endpoint));
        leaving.delete(keyOf(endpoint));
        target.endpoint = endpoint;
        target.isVirtual = virtual.has(endpoint);
        target.reweigh(now(), this.config.slowStart);
        return target;
      });
    this.rebalance();
    this.activate();

    for (const target of leaving.values()) {
      target.pool.retire();
      target.pool = new DeferredPool((request) => this.place(request), this.waiters);
      target.pool.retire();
    }
    const waiters = [...this.waiters];
    this.waiters.clear();
    for (const proceed of waiters) proceed();
  }

  pickTarget(): Target {
    if (!this.isActive) this.activate();
    return this.balancer.pick();
  }

  pickAnother(tried: readonly Target[]): Target | undefined {
    const triedKeys = tried.map(({ endpoint }) => keyOf(endpoint));
    const others = this.targets.filter(({ endpoint }) => !triedKeys.includes(keyOf(endpoint)));
    return others.length > 0 ? balancerOver(others, 'least-requests').pick() : undefined;
  }

  noteFailure(target: Target, trouble: Trouble): void {
    const { failures } = this.config.ejection;
    if (++target.failuresInARow < failures || failures === -1) return;
    target.failuresInARow = 0;
    this.owner.onTrouble(keyOf(target.endpoint), trouble);
  }

  /** False if there is nothing to look after until the next request or change. */
  sweep(time: number): boolean {
    if (this.isRetired) return false;
    let hasChanged = false;
    for (const target of this.targets) {
      target.pool.sweep(time, this.config, target.isVirtual);
      if (target.reweigh(time, this.config.slowStart)) hasChanged = true;
    }
    if (hasChanged) this.rebalance();
    const isInUse = this.row[UpstreamRow.connections]! + this.row[UpstreamRow.inFlight]! > 0;
    const isStartingSlowly = this.targets.some(({ weight, endpoint }) => weight < endpoint.weight);
    this.isActive = isInUse || isStartingSlowly || this.config.spareConnections > 0;
    return this.isActive;
  }

  retire(): void {
    this.isRetired = true;
    for (const { pool } of this.targets) pool.retire();
  }

  private activate(): void {
    this.isActive = true;
    this.owner.onActive(this);
  }

  private replacePools(): void {
    for (const target of this.targets) {
      target.pool.retire();
      target.pool = this.poolFor(target.endpoint);
    }
  }

  private poolFor(endpoint: Endpoint): Pool {
    const dialer = new Dialer(endpoint, () => this.config.credentials);
    return this.config.protocol === 'http2'
      ? new Http2Pool(dialer, this.row)
      : new Http1Pool(dialer, this.row);
  }

  private rebalance(): void {
    this.balancer = this.absent
      ? { pick: () => this.standIn(this.absent!) }
      : balancerOver(this.targets, this.config.balance);
  }

  /** The target of one request that comes while no name has an address. */
  private standIn(name: Endpoint): Target {
    const standIn: Target = new Target(
      name,
      new DeferredPool((request) => this.place(request, standIn), this.waiters),
    );
    return standIn;
  }

  private place(request: RequestHead, standIn?: Target): ReturnType<Placement> {
    if (this.absent) return this.absent.absence!;
    const target = this.pickTarget();
    standIn?.follow(target);
    if (!this.config.preserveHost || request.authority === '') request.fields.set('Host', target.authority);
    return target.pool;
  }
}

// Bounds retries to a share of requests, so that they cannot multiply the load on a failing upstream.

/** What quiet times save up: enough for all that one target had in progress when it died. */
const RESERVE = 100;
const COST = 100;

export class RetryBudget {
  private balance = RESERVE * COST;

  onRequest(percent: number): void {
    this.balance = Math.min(RESERVE * COST, this.balance + percent);
  }

  trySpend(): boolean {
    if (this.balance < COST) return false;
    this.balance -= COST;
    return true;
  }
}
