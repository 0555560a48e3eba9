// A service behind Weir, as one poller sees it: its settings, its limit and its endpoints.

import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import { AjpSettings } from '../../core/ajp.ts';
import { now } from '../../core/clock.ts';
import type { Row } from '../../core/counters.ts';
import { UpstreamRow } from '../../core/counters.ts';
import { Dialer } from '../../core/dial.ts';
import { type Endpoint, isAjp, keyOf, type Trouble } from '../../core/endpoint.ts';
import type { UpstreamSettings } from '../../core/messages.ts';
import { needsEndpointsHost } from '../../core/routing/rewrite.ts';
import type { RequestHead } from '../../protocols/message/message.ts';
import type { Exchange } from '../exchange/exchange.ts';
import type { Limiter } from '../limits/limiter.ts';
import { Affinity } from './affinity.ts';
import { AjpChannel } from './ajp/channel.ts';
import { type Balancer, balancerOver } from './balancer.ts';
import type { Pool } from './channel.ts';
import { ConnectionPool } from './connection-pool.ts';
import { DeferredPool, type Placement, type Waiters } from './deferred.ts';
import { Http1Channel } from './http1-channel.ts';
import { Http2Pool } from './http2/pool.ts';
import { virtualAmong } from './spread.ts';
import { UpstreamEndpoint } from './upstream-endpoint.ts';

interface UpstreamOwner {
  readonly log: Logger;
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
  affinity: Affinity | undefined = undefined;
  /** It has no target at all, and no endpoint can be picked. */
  isEmpty = false;
  /** The copies from mirrors that are in progress. */
  copies = 0;

  private readonly owner: UpstreamOwner;
  private readonly waiters: Waiters = new Set();
  private endpoints: UpstreamEndpoint[] = [];
  /** Those that take requests: the backups only if there are no others. */
  private serving: UpstreamEndpoint[] = [];
  /** While no target has an address: one of them, which says why. */
  private absent: Endpoint | undefined = undefined;
  private balancer!: Balancer<UpstreamEndpoint>;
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

  /** An endpoint that stays keeps its pool. One that goes finishes its requests, and is not dialled again for a retry. */
  setEndpoints(specs: Endpoint[]): void {
    const leaving = new Map(this.endpoints.map((endpoint) => [keyOf(endpoint.spec), endpoint]));
    this.absent = specs.find(({ absence }) => absence === 'pending') ?? specs.find(({ absence }) => absence);
    const virtual = virtualAmong(specs, this.config.maxConnectionAge);
    this.endpoints = specs
      .filter(({ absence }) => !absence)
      .map((spec) => {
        const endpoint = leaving.get(keyOf(spec)) ?? new UpstreamEndpoint(spec, this.poolFor(spec));
        leaving.delete(keyOf(spec));
        endpoint.spec = spec;
        endpoint.isVirtual = virtual.has(spec);
        endpoint.reweigh(now(), this.config.slowStart);
        return endpoint;
      });
    this.isEmpty = specs.length === 0;
    this.serving = preferred(this.endpoints);
    const { affinity } = this.config;
    this.affinity = affinity && new Affinity(affinity, this.serving);
    this.rebalance();
    this.activate();

    for (const endpoint of leaving.values()) {
      endpoint.pool.retire();
      endpoint.pool = new DeferredPool((request) => this.place(request), this.waiters);
      endpoint.pool.retire();
    }
    const waiters = [...this.waiters];
    this.waiters.clear();
    for (const proceed of waiters) proceed();
  }

  pickEndpoint(exchange?: Exchange): UpstreamEndpoint {
    if (!this.isActive) this.activate();
    return (exchange && this.affinity?.endpointFor(exchange)) ?? this.balancer.pick();
  }

  pickAnother(tried: readonly UpstreamEndpoint[], exchange: Exchange): UpstreamEndpoint | undefined {
    const byHeader = this.affinity?.endpointByHeader(exchange, tried);
    if (byHeader) return byHeader;
    const triedKeys = tried.map(({ spec }) => keyOf(spec));
    const others = this.endpoints.filter(({ spec }) => !triedKeys.includes(keyOf(spec)));
    return others.length > 0 ? balancerOver(preferred(others), 'least-requests').pick() : undefined;
  }

  noteFailure(endpoint: UpstreamEndpoint, trouble: Trouble): void {
    const { failures } = this.config.ejection;
    if (++endpoint.failuresInARow < failures || failures === -1) return;
    endpoint.failuresInARow = 0;
    this.owner.onTrouble(keyOf(endpoint.spec), trouble);
  }

  /** False if there is nothing to look after until the next request or change. */
  sweep(time: number): boolean {
    if (this.isRetired) return false;
    let hasChanged = false;
    for (const endpoint of this.endpoints) {
      endpoint.pool.sweep(time, this.config, endpoint.isVirtual);
      if (endpoint.reweigh(time, this.config.slowStart)) hasChanged = true;
    }
    if (hasChanged) this.rebalance();
    const isInUse = this.row[UpstreamRow.connections]! + this.row[UpstreamRow.inFlight]! > 0;
    const isStartingSlowly = this.endpoints.some(({ weight, spec }) => weight < spec.weight);
    this.isActive = isInUse || isStartingSlowly || this.config.spareConnections > 0;
    return this.isActive;
  }

  retire(): void {
    this.isRetired = true;
    for (const { pool } of this.endpoints) pool.retire();
  }

  private activate(): void {
    this.isActive = true;
    this.owner.onActive(this);
  }

  private replacePools(): void {
    for (const endpoint of this.endpoints) {
      endpoint.pool.retire();
      endpoint.pool = this.poolFor(endpoint.spec);
    }
  }

  private poolFor(spec: Endpoint): Pool {
    const dialer = new Dialer(spec, () => this.config.credentials);
    if (isAjp(spec.origin)) {
      const settings = new AjpSettings(() => this.config.ajp, this.owner.log);
      return new ConnectionPool(dialer, this.row, (pool) => new AjpChannel(pool, settings));
    }
    return this.config.protocol === 'http2'
      ? new Http2Pool(dialer, this.row)
      : new ConnectionPool(dialer, this.row, (pool) => new Http1Channel(pool));
  }

  private rebalance(): void {
    this.balancer = this.absent
      ? { pick: () => this.placeholder(this.absent!) }
      : balancerOver(this.serving, this.config.balance);
  }

  /** The endpoint of one request that comes while no name has an address. */
  private placeholder(name: Endpoint): UpstreamEndpoint {
    const placeholder: UpstreamEndpoint = new UpstreamEndpoint(
      name,
      new DeferredPool((request) => this.place(request, placeholder), this.waiters),
    );
    return placeholder;
  }

  /** Gives the request the endpoint's own Host, unless it is to keep the one that it has. */
  nameHost(request: RequestHead, endpoint: UpstreamEndpoint): void {
    if (needsEndpointsHost(request, this.config)) request.fields.set('Host', endpoint.authority);
  }

  private place(request: RequestHead, placeholder?: UpstreamEndpoint): ReturnType<Placement> {
    if (this.isEmpty) return 'empty';
    if (this.absent) return this.absent.absence!;
    const endpoint = this.pickEndpoint();
    placeholder?.follow(endpoint);
    this.nameHost(request, endpoint);
    return endpoint.pool;
  }
}

function preferred(endpoints: UpstreamEndpoint[]): UpstreamEndpoint[] {
  const regular = endpoints.filter(({ spec }) => !spec.isBackup);
  return regular.length > 0 ? regular : endpoints;
}

/** What quiet times save up: enough for all that one endpoint had in progress when it died. */
const RESERVE = 100;
const COST = 100;

/** Bounds retries to a share of requests, so that they cannot multiply the load on a failing upstream. */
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
