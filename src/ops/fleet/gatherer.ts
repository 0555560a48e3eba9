// Asks every replica for its report, and makes the fleet's status, history and advice from the answers.
//
// - Nothing is gathered unless somebody asks, and all who ask at about the same time share one gathering.
// - A replica that fails or hangs costs one timeout, and is named.

import { setTimeout as sleep } from 'node:timers/promises';
import type { ControlPlane } from '../../control-plane/control-plane.ts';
import { now } from '../../core/clock.ts';
import type { Advice } from '../advice/finding.ts';
import { dateNow, type History, type Sample } from '../advice/history.ts';
import { INTERVAL_MS, KEPT } from '../advice/recorder.ts';
import { adviseFleet, type Opinion } from './advice.ts';
import { mergeSeries, type Series, seriesOf } from './history.ts';
import { fetchReport, type Report } from './report.ts';
import { type FleetStatus, type ReplicaStatus, replicaStatusOf, type Unanswered } from './status.ts';
import { Totals } from './totals.ts';

const TIMEOUT = 1000;
/** Replicas are asked this many at a time, which bounds the answers in memory. Slow ones hold up the next only briefly. */
const WAVE = 10;
const WAVE_TIMEOUT = 100;
/** A gathering is used for just under a console's interval, and longer if it is large: the main thread has other work. */
const LEAST_REUSE = 900;
const REUSE_PER_UPSTREAM = 0.05;
/** History is fetched from this long before the last merged second, since replicas' seconds end at different times. */
const OVERLAP_SECONDS = 3;
/** A large fleet's history reaches less far back when it is first asked for. */
const MOST_SAMPLES = 4000;
const LEAST_SECONDS = 30;
const ERROR_LENGTH = 300;

export interface FleetView {
  status: FleetStatus;
  history: History;
  advice: Advice;
}

export class Gatherer {
  private readonly control: ControlPlane;
  private readonly ownReport: (seconds: number) => Report;
  private latest: Promise<FleetView> | undefined = undefined;
  private usableUntil = 0;
  private samples: Sample[] = [];
  /** Who last answered at each of the present addresses. */
  private known = new Map<string, ReplicaStatus>();

  constructor(control: ControlPlane, ownReport: (seconds: number) => Report) {
    this.control = control;
    this.ownReport = ownReport;
  }

  view(): Promise<FleetView> {
    if (this.latest && now() < this.usableUntil) return this.latest;
    const addresses = [...this.control.peers.addresses];
    const round = new Round();
    this.usableUntil = Infinity;
    this.latest = this.gather(addresses, round).finally(() => {
      const reuse = Math.max(LEAST_REUSE, round.upstreamsRead * REUSE_PER_UPSTREAM);
      this.usableUntil = addresses.length === 0 ? 0 : now() + reuse;
    });
    return this.latest;
  }

  private async gather(addresses: readonly string[], round: Round): Promise<FleetView> {
    const { peers, config, overrides } = this.control;
    const startedAt = dateNow();
    // If the clock has been set back, the merged seconds lie in the future.
    if ((this.samples.at(-1)?.at ?? 0) > startedAt) this.samples = [];
    const mergedUntil = this.samples.at(-1)?.at ?? 0;
    const missing = Math.ceil((startedAt - mergedUntil) / INTERVAL_MS);
    const affordable = Math.max(LEAST_SECONDS, Math.floor(MOST_SAMPLES / addresses.length));
    const seconds = Math.min(KEPT, affordable, missing + 1);
    const own = this.ownReport(seconds);
    round.add(own, own.history.now);

    const failures = new Map<string, string>();
    await inWaves(addresses, async (address) => {
      try {
        const extra = OVERLAP_SECONDS + Math.floor((dateNow() - startedAt) / INTERVAL_MS);
        const report = await fetchReport(peers, address, Math.min(KEPT, seconds + extra), TIMEOUT);
        round.add(report, dateNow()).addresses.push(address);
      } catch (error) {
        failures.set(address, (error as Error).message.slice(0, ERROR_LENGTH));
      }
    });

    const replicas = round.replicasInOrder();
    const status: FleetStatus = {
      scope: 'fleet',
      gatheredAt: new Date(startedAt).toISOString(),
      replicas,
      unanswered: this.unansweredAmong(failures, replicas),
      ...round.totals.read(),
    };
    const times = own.history.samples.map(({ at }) => at).filter((at) => at > mergedUntil);
    const kept = this.samples.filter(({ at }) => at > startedAt - KEPT * INTERVAL_MS);
    this.samples = [...kept, ...mergeSeries(times, round.series)].slice(-KEPT);
    const isAlone = replicas.length + status.unanswered.length === 1;
    const sharesTunings = overrides.scope === 'fleet';
    const findings = isAlone
      ? (own.advice as Advice).findings
      : adviseFleet({ status, opinions: round.opinions, config, sharesTunings });
    return {
      status,
      history: { now: startedAt, intervalMs: INTERVAL_MS, samples: this.samples },
      advice: { windowSeconds: own.advice.windowSeconds, findings },
    };
  }

  /** A failed address is no missing replica if the one that was there has answered under another. */
  private unansweredAmong(failures: Map<string, string>, replicas: readonly ReplicaStatus[]): Unanswered[] {
    const before = this.known;
    this.known = new Map(replicas.flatMap((one) => one.addresses.map((address) => [address, one])));
    const unanswered: Unanswered[] = [];
    const named = new Set(replicas.map(({ id }) => id));
    for (const address of [...failures.keys()].sort()) {
      const last = before.get(address);
      if (last) this.known.set(address, last);
      if (last && named.has(last.id)) continue;
      if (last) named.add(last.id);
      unanswered.push({ address, replica: last?.replica, error: failures.get(address)! });
    }
    return unanswered;
  }
}

/** What is kept of the reports of one gathering. The first report is this replica's own. */
class Round {
  readonly totals = new Totals();
  readonly series: Series[] = [];
  readonly opinions: Opinion[] = [];
  upstreamsRead = 0;
  private readonly replicas = new Map<string, ReplicaStatus>();

  /** A replica that answers under several addresses counts once. */
  add(report: Report, receivedAt: number): ReplicaStatus {
    this.upstreamsRead += Object.keys(report.status.upstreams).length;
    const known = this.replicas.get(report.id);
    if (known) return known;
    const replica = replicaStatusOf(report, this.replicas.size === 0);
    this.replicas.set(report.id, replica);
    this.totals.add(report.status);
    this.series.push(seriesOf(report, receivedAt));
    for (const finding of report.advice.findings) this.opinions.push({ ...finding, from: replica });
    return replica;
  }

  replicasInOrder(): ReplicaStatus[] {
    const replicas = [...this.replicas.values()];
    for (const { addresses } of replicas) addresses.sort();
    const keyOf = ({ replica, addresses }: ReplicaStatus): string => `${replica} ${addresses[0]}`;
    return replicas.sort((one, other) => (keyOf(one) < keyOf(other) ? -1 : 1));
  }
}

/** `ask` must not reject. */
async function inWaves(addresses: readonly string[], ask: (address: string) => Promise<void>): Promise<void> {
  const waves: Promise<unknown>[] = [];
  for (let first = 0; first < addresses.length; first += WAVE) {
    const wave = Promise.all(addresses.slice(first, first + WAVE).map(ask));
    waves.push(wave);
    await Promise.race([wave, sleep(WAVE_TIMEOUT, undefined, { ref: false })]);
  }
  await Promise.all(waves);
}
