// Keeps the last five minutes, second by second. It reads shared memory, so the pollers pay nothing for it.

import { isDeepStrictEqual } from 'node:util';
import { mapValues } from '../config/records.ts';
import type { Lifecycle } from '../control/lifecycle.ts';
import { now } from '../io/clock.ts';
import type { Books } from '../overload/governor.ts';
import { ExecutorRow, type HistogramReading, total } from '../telemetry/counters.ts';
import { mean } from './figures.ts';
import { gateMeter, histogramMeter, type Meter, trafficMeter, upstreamMeter } from './meters.ts';
import type { GateSecond, Second, Traffic, UpstreamSecond } from './second.ts';

export const INTERVAL_MS = 1000;
const KEPT = 300;

export class Recorder {
  /** Oldest first. */
  readonly seconds: Second[] = [];

  private readonly lifecycle: Lifecycle;
  private readonly executor: Meter<GateSecond>;
  private readonly queueWait: Meter<HistogramReading>;
  private readonly connectors: Record<string, Meter<GateSecond>>;
  private readonly upstreams = new WeakMap<Books, Meter<UpstreamSecond>>();
  private readonly traffic: Meter<Traffic>;
  private readAt = now();
  private limits: unknown;
  private secondsUnderLimits = 0;

  constructor(lifecycle: Lifecycle) {
    const { shared } = lifecycle;
    const { executor, connectors } = shared;
    this.lifecycle = lifecycle;
    this.executor = gateMeter(executor.ledger);
    this.queueWait = histogramMeter(executor.rows, ExecutorRow.queueWait);
    this.connectors = mapValues(connectors, gateMeter);
    this.traffic = trafficMeter(() => [shared.unrouted, ...Object.values(shared.routes)].flat());
    this.limits = limitsOf(lifecycle);
    const timer = setInterval(() => this.record(), INTERVAL_MS);
    lifecycle.closeLast(async () => clearInterval(timer));
  }

  /** The latest seconds, `most` at most, that passed wholly under the limits now in force. */
  sinceLastChange(most: number): Second[] {
    const count = this.haveLimitsChanged ? 0 : Math.min(most, this.secondsUnderLimits);
    return this.seconds.slice(this.seconds.length - count);
  }

  private get haveLimitsChanged(): boolean {
    return !isDeepStrictEqual(this.limits, limitsOf(this.lifecycle));
  }

  private record(): void {
    const { shared, pollers } = this.lifecycle;
    const endedAt = now();
    const length = (endedAt - this.readAt) / 1000;
    this.readAt = endedAt;
    this.seconds.push({
      endedAt,
      length,
      ...this.traffic(length),
      queueWait: this.queueWait(length),
      streams: total(shared.executor.rows, ExecutorRow.streams),
      utilization: mean(pollers.threads, ({ utilization }) => utilization),
      executor: this.executor(length),
      connectors: mapValues(this.connectors, (read) => read(length)),
      upstreams: mapValues(shared.upstreams, (books) => this.meterOf(books)(length)),
    });
    if (this.seconds.length > KEPT) this.seconds.shift();
    this.secondsUnderLimits = this.haveLimitsChanged ? 0 : this.secondsUnderLimits + 1;
    this.limits = limitsOf(this.lifecycle);
  }

  private meterOf(books: Books): Meter<UpstreamSecond> {
    if (!this.upstreams.has(books)) this.upstreams.set(books, upstreamMeter(books));
    return this.upstreams.get(books)!;
  }
}

function limitsOf({ config: { connectors, executor, upstreams }, paused }: Lifecycle): unknown {
  return { connectors, executor, upstreams, paused: new Set(paused) };
}
