// This replica's part in the fleet's rate limits: it reports what its clients spent, and charges what they spent
// elsewhere. It has no timer, and is given its clock.

import type { Conditions, FleetBuckets, Rule } from '../../core/limits/fleet-buckets.ts';
import type { PeerState } from './peer.ts';
import type { PeerGroup } from './peers.ts';
import type { UsageAnswer, UsageReport } from './usage-relay.ts';
import { brief, MAX_REPORTED, USAGE_ANSWER, USAGE_REPORT, USAGE_TOPIC, UsageRelay } from './usage-relay.ts';

export type UsagePeers = Pick<PeerGroup, 'id' | 'startedAt' | 'states' | 'serve' | 'ask'>;

export interface SharedLimit {
  buckets: FleetBuckets;
  rule: Rule;
}

const MIN_INTERVAL = 100;
/** So that the relay gets at most 250 reports a second. */
const INTERVAL_PER_REPLICA = 4;
/** Entries in one report of every replica together, though each may send the least. */
const ALL_REPORTED = 2000;
const LEAST_REPORTED = 64;
const TIMEOUT = 500;
/** A report that has not got through by now is dropped. */
const MAX_AGE = 5000;
/** Taken off another replica's debt for the time on the way, so that no debt grows by being passed around. */
const TRANSIT = 2 * TIMEOUT;
/** A count of the replicas that are present holds for this long, which bridges a change of relay. */
const COUNT_HOLDS = 3000;

export class UsageExchange {
  private readonly peers: UsagePeers;
  private readonly clock: () => number;
  private readonly relay: UsageRelay;
  private limits: ReadonlyMap<number, SharedLimit> = new Map();
  private unconfirmed: { entries: UsageReport['entries']; sequence: number; at: number } | undefined =
    undefined;
  private sequence = 0;
  private seen: UsageReport['seen'] = undefined;
  private isSending = false;
  private readonly conditions: Conditions = { delay: 1, replicas: 1, share: 1, heardAt: 0 };
  private counts: { present: number; at: number }[] = [];

  constructor(peers: UsagePeers, clock: () => number) {
    this.peers = peers;
    this.clock = clock;
    this.relay = new UsageRelay(peers.id);
    peers.serve(USAGE_TOPIC, USAGE_REPORT, (report) => this.relay.receive(report, clock()));
  }

  /** `limits` is by the valve's hash. Returns the milliseconds until the next tick. */
  tick(limits: ReadonlyMap<number, SharedLimit>): number {
    const time = this.clock();
    const { states } = this.peers;
    // Until it has had the time to find out, a replica does not take itself to be cut off.
    if (this.limits.size === 0) this.counts = [{ present: Infinity, at: time }];
    this.limits = limits;
    const replicas = this.replicasAmong(states);
    const interval = Math.max(MIN_INTERVAL, replicas * INTERVAL_PER_REPLICA);
    this.setConditions({ delay: 1.5 * interval + 50, replicas, share: this.shareAt(time, replicas) });
    if (states.length === 0) this.setConditions({ heardAt: time });
    if (limits.size > 0 && states.length > 0 && !this.isSending)
      this.send(this.relayAmong(states), this.reportAt(time, replicas));
    return interval;
  }

  private setConditions(changed: Partial<Conditions>): void {
    Object.assign(this.conditions, changed);
    for (const { buckets } of this.limits.values()) buckets.setConditions(this.conditions);
  }

  /** Those that may be serving, this one included. */
  private replicasAmong(states: readonly PeerState[]): number {
    const others = states.filter(({ status }) => status !== 'absent');
    return new Set([this.peers.id, ...others.map(({ identity, address }) => identity?.id ?? address)]).size;
  }

  /** A majority has the whole rate, as the rest are probably dead. A minority has its share. */
  private shareAt(time: number, replicas: number): number {
    this.counts = this.counts.filter(({ at }) => time < at + COUNT_HOLDS);
    const present = Math.max(1, ...this.counts.map((count) => count.present));
    return present > replicas / 2 ? 1 : present / replicas;
  }

  /** The oldest replica that answers, since DNS has told everyone of that one. Undefined if it is this one. */
  private relayAmong(states: readonly PeerState[]): string | undefined {
    let oldest = { id: this.peers.id, startedAt: this.peers.startedAt };
    let relay: string | undefined;
    for (const { address, identity, status } of states) {
      if (status !== 'reachable' || !identity) continue;
      const { id, startedAt } = identity;
      if (startedAt === oldest.startedAt ? id < oldest.id : startedAt < oldest.startedAt)
        [oldest, relay] = [identity, address];
    }
    return relay;
  }

  /** The last one again, if it was not answered. */
  private reportAt(time: number, replicas: number): UsageReport {
    if (!this.unconfirmed || time > this.unconfirmed.at + MAX_AGE)
      this.unconfirmed = { entries: this.collect(time, replicas), sequence: ++this.sequence, at: time };
    const { entries, sequence, at } = this.unconfirmed;
    return { from: this.peers.id, sequence, age: Math.ceil(time - at), seen: this.seen, entries };
  }

  private collect(time: number, replicas: number): UsageReport['entries'] {
    const room = Math.min(MAX_REPORTED, Math.max(LEAST_REPORTED, Math.floor(ALL_REPORTED / replicas)));
    const active = [...this.limits].filter(([, { buckets }]) => buckets.hasNews);
    const entries: UsageReport['entries'] = [];
    // The valves take turns at being first, and what room one leaves goes to the next.
    for (let turn = 0; turn < active.length && entries.length < room; turn++) {
      const [valve, { buckets, rule }] = active[(this.sequence + turn) % active.length]!;
      const most = Math.ceil((room - entries.length) / (active.length - turn));
      for (const { key, spent, asked, refill, weight } of buckets.collect(most, rule, time))
        entries.push([
          valve,
          key,
          brief(spent),
          brief(asked),
          brief(Math.floor(refill)),
          Math.fround(weight),
        ]);
    }
    return entries;
  }

  private send(relay: string | undefined, report: UsageReport): void {
    if (relay === undefined) {
      this.onAnswer(this.relay.receive(report, this.clock()));
      return;
    }
    this.isSending = true;
    this.peers.ask(relay, USAGE_TOPIC, report, USAGE_ANSWER, TIMEOUT).then(
      (answer) => this.onAnswer(answer),
      () => {
        this.isSending = false;
      },
    );
  }

  private onAnswer({ relay, round, present, entries }: UsageAnswer): void {
    const time = this.clock();
    this.isSending = false;
    this.unconfirmed = undefined;
    this.seen = { relay, round };
    this.counts.push({ present, at: time });
    const span = Math.min(MAX_AGE, time - this.conditions.heardAt) + this.conditions.delay;
    this.setConditions({ heardAt: time });
    for (const [valve, key, spent, asked, refill] of entries) {
      const limit = this.limits.get(valve);
      limit?.buckets.charge({ key, spent, asked, refill: refill - TRANSIT }, limit.rule, time, span);
    }
  }
}
