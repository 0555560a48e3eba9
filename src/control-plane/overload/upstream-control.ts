// One upstream's limit in this replica: it measures the traffic for the coordinator, and enforces the share that
// comes back. Pure but for the limiter, which is the upstream's semaphore with its counters.

import type { Reporter } from '../fleet/member.ts';
import { type Entry, type Grant, UNLIMITED } from '../fleet/reports.ts';
import { maxWaitFor, QueueWatch } from './queue-watch.ts';
import { blend, emptyMeasurement, type Measurement, outcomesOf } from './window.ts';

export type Totals = Pick<
  Measurement,
  'samples' | 'latencySum' | 'latencySquares' | 'abandoned' | 'overloads'
>;

export interface UpstreamLimiter {
  /** Permits in use, those of them whose requests are at the upstream, and waiters. Then two running counts. */
  read(): { busy: number; running: number; queued: number; served: number; lost: number };
  totals(): Totals;
  setLimit(limit: number): void;
  setDiscipline(isStanding: boolean, maxWait: number): void;
}

/** What the configuration asks for. Infinity is no limit. */
export interface LimitSettings {
  /** The floor of the adaptive limit, if there is to be one. */
  min: number | undefined;
  fleetMax: number;
  ceiling: number;
}

/** An adaptive upstream without traffic for this long is no longer watched, and starts afresh with its next request. */
const IDLE_AFTER = 10_000;
/** Demand rises at once to half of what is asked, and otherwise follows it over about this time. */
const DEMAND_MEMORY = 400;
/** A tick this late means that the process stood still, and the latencies just after it are not the service's. */
const PAUSE = 200;
const MIN_DEMAND = 0.01;
/** Permits in use that grow by this much are reported without waiting, as is a demand that outgrows the share. */
const SURGE = { ratio: 1.5, permits: 4 };

export class UpstreamControl implements Reporter {
  readonly name: string;
  private readonly limiter: UpstreamLimiter;
  private settings: LimitSettings = { min: undefined, fleetMax: Infinity, ceiling: Infinity };
  private grant: Grant | undefined = undefined;
  /** Undefined until it has had one. */
  private share: number | undefined = undefined;
  private watch = new QueueWatch();
  private reading: ReturnType<UpstreamLimiter['read']>;
  private totals: Totals;
  private measurement = emptyMeasurement();
  private measuredFor = 0;
  private distrustFor = 0;
  private isSpoiled = false;
  private demand = 0;
  private idleFor = 0;
  private reported = { at: -Infinity, busy: 0, served: 0, demand: 0 };
  private term = -1;

  constructor(name: string, limiter: UpstreamLimiter) {
    this.name = name;
    this.limiter = limiter;
    this.reading = limiter.read();
    this.totals = limiter.totals();
  }

  /** Over all replicas, as last heard. Infinity if there is none. */
  get fleetLimit(): number {
    const limit = this.grant?.limit ?? UNLIMITED;
    return Math.min(this.settings.fleetMax, limit < UNLIMITED ? limit : Infinity);
  }

  /** A share of a fixed limit must be there before the request that needs it, so that is never idle. */
  get isIdle(): boolean {
    return this.idleFor >= IDLE_AFTER && this.settings.fleetMax === Infinity;
  }

  /** `firstShare` is what it may use of a fixed limit that is new to it, until the coordinator has answered. */
  configure(settings: LimitSettings, firstShare: number): void {
    if (settings.fleetMax < Infinity && this.settings.fleetMax === Infinity)
      this.share = firstShare > 0 ? Math.min(firstShare, this.share ?? Infinity) : undefined;
    if (settings.min === undefined) this.limiter.setDiscipline(false, 0);
    this.settings = settings;
    this.term = -1;
    this.enforce();
  }

  /** Forgets the limit, for a time without traffic. */
  rest(): void {
    this.grant = this.share = undefined;
    this.watch = new QueueWatch();
    this.idleFor = 0;
    this.term = -1;
    this.limiter.setDiscipline(false, 0);
    this.enforce();
  }

  tick(elapsed: number): void {
    const { measurement, reading: before, watch, grant } = this;
    const reading = this.limiter.read();
    const { busy, running, queued } = reading;
    const served = reading.served - before.served;
    const lost = reading.lost - before.lost;
    this.reading = reading;
    this.idleFor = busy + queued + served + lost > 0 ? 0 : this.idleFor + elapsed;
    this.measuredFor += elapsed;
    if (elapsed > PAUSE) this.distrustFor = PAUSE;
    else this.distrustFor = Math.max(0, this.distrustFor - elapsed);
    this.isSpoiled ||= this.distrustFor > 0;
    measurement.inFlightTime += running * elapsed;
    measurement.waitingTime += queued * elapsed;
    measurement.shareTime += Math.max(busy, Math.min(this.limit, UNLIMITED)) * elapsed;
    measurement.lost += lost;

    // A request that was turned away would have held a permit for as long as the others do.
    const hold = watch.hold || (grant?.learned?.baseline ?? DEMAND_MEMORY);
    const asked = Math.max(busy + queued, Math.min(1, served));
    const fading = Math.min(1, elapsed / DEMAND_MEMORY);
    this.demand = Math.max(asked / 2, blend(this.demand, asked, fading) + (lost * hold) / DEMAND_MEMORY);
    if (this.demand < MIN_DEMAND) this.demand = 0;

    const isAtCapacity = grant?.isAtCapacity === true || this.limit === this.settings.ceiling;
    watch.observe({ elapsed, busy, queued, served, lost }, isAtCapacity);
    if (this.settings.min === undefined) return;
    if (grant?.isShedding) this.limiter.setDiscipline(true, maxWaitFor(hold));
    else
      this.limiter.setDiscipline(
        watch.isStanding || (watch.isGrowing && grant?.learned?.limit !== undefined),
        watch.maxWait,
      );
  }

  overdue(time: number, term: number): number {
    const { reported, reading } = this;
    const waited = time - reported.at;
    const isSurging =
      reading.busy > SURGE.ratio * reported.busy + SURGE.permits ||
      (this.demand > this.limit && reported.demand <= this.limit);
    const hasFirstAnswers =
      this.settings.min !== undefined && !this.grant?.learned && reading.served > reported.served;
    return term !== this.term || isSurging || hasFirstAnswers
      ? Math.min(waited, UNLIMITED)
      : waited - (this.grant?.interval ?? 0);
  }

  report(time: number, term: number): Entry {
    const { settings, measurement, measuredFor, totals: before } = this;
    const totals = this.limiter.totals();
    const { busy, served } = this.limiter.read();
    measurement.samples = totals.samples - before.samples;
    measurement.latencySum = totals.latencySum - before.latencySum;
    measurement.latencySquares = totals.latencySquares - before.latencySquares;
    measurement.abandoned = totals.abandoned - before.abandoned;
    measurement.overloads = totals.overloads - before.overloads;
    this.totals = totals;
    this.measurement = emptyMeasurement();
    this.measuredFor = 0;
    this.reported = { at: time, busy, served, demand: this.demand };

    const hasTraffic =
      measurement.inFlightTime + measurement.waitingTime + measurement.lost + outcomesOf(measurement) > 0;
    const isMeasured = settings.min !== undefined && hasTraffic && !(this.isSpoiled && this.grant?.learned);
    this.isSpoiled = false;
    return {
      upstream: this.name,
      min: settings.min === undefined ? undefined : Math.min(settings.min, UNLIMITED),
      fleetMax: settings.fleetMax < UNLIMITED ? settings.fleetMax : undefined,
      ceiling: Math.min(settings.ceiling, UNLIMITED),
      share: this.share === undefined ? undefined : Math.min(this.limit, UNLIMITED),
      busy,
      demand: Math.min(hundredths(this.demand), UNLIMITED),
      concurrency: isMeasured ? hundredths(measurement.inFlightTime / measuredFor || 0) : undefined,
      measurement: isMeasured ? rounded(measurement) : undefined,
      // A limit in force always goes along, so that no coordinator can lift it out of ignorance.
      learned:
        term !== this.term || this.grant?.learned?.limit !== undefined ? this.grant?.learned : undefined,
    };
  }

  apply(grant: Grant, term: number): void {
    this.grant = grant;
    this.term = term;
    // Nothing is no share yet, for a replica that may still find that it is cut off.
    if (grant.share > 0 || this.share !== undefined)
      this.share = grant.share < UNLIMITED ? grant.share : Infinity;
    this.enforce();
  }

  private get limit(): number {
    const { ceiling, fleetMax } = this.settings;
    return Math.min(ceiling, fleetMax, this.share ?? (this.fleetLimit < Infinity ? 0 : Infinity));
  }

  private enforce(): void {
    this.limiter.setLimit(this.limit);
  }
}

/** Further digits would only lengthen the report. */
function rounded(measurement: Measurement): Measurement {
  const { inFlightTime, waitingTime, shareTime, latencySum, latencySquares } = measurement;
  return {
    ...measurement,
    inFlightTime: Math.round(inFlightTime),
    waitingTime: Math.round(waitingTime),
    shareTime: Math.round(shareTime),
    latencySum: hundredths(latencySum),
    latencySquares: hundredths(latencySquares),
  };
}

function hundredths(value: number): number {
  return Math.round(value * 100) / 100;
}
