// Keeps the last five minutes, second by second. It reads shared memory, so the pollers pay nothing for it.

import type { ControlPlane } from '../../control-plane/control-plane.ts';
import type { Limit } from '../../control-plane/overload/overload-manager.ts';
import { now } from '../../core/clock.ts';
import { getOrCreate } from '../../core/config/key-paths.ts';
import type { HistogramReading } from '../../core/counters.ts';
import { ExecutorRow, total } from '../../core/counters.ts';
import type { Semaphore } from '../../core/limits/semaphore.ts';
import type { Meter } from './meters.ts';
import { histogramMeter, limitMeter, trafficMeter, upstreamMeter } from './meters.ts';
import type { LimitSecond, Second, Traffic, UpstreamSecond } from './second.ts';
import { mean } from './second.ts';

export const INTERVAL_MS = 1000;
export const KEPT = 300;

export class Recorder {
  /** Oldest first. */
  readonly seconds: Second[] = [];

  private readonly control: ControlPlane;
  private readonly executor: Meter<LimitSecond>;
  private readonly queueWait: Meter<HistogramReading>;
  private readonly traffic: Meter<Traffic>;
  private readonly connectors = new WeakMap<Semaphore, Meter<LimitSecond>>();
  private readonly upstreams = new WeakMap<Limit, Meter<UpstreamSecond | undefined>>();
  private readAt = now();
  private generation: number;
  private secondsUnderLimits = 0;

  constructor(control: ControlPlane) {
    const { executor, pollerRows, generation } = control.memory;
    this.control = control;
    this.executor = limitMeter(executor.semaphore);
    this.queueWait = histogramMeter(executor.rows, ExecutorRow.queueWait);
    this.traffic = trafficMeter(pollerRows);
    this.generation = generation;
    const timer = setInterval(() => this.record(), INTERVAL_MS);
    control.lifecycle.closeLast(() => clearInterval(timer));
  }

  /** The latest seconds, `most` at most, that passed wholly under the limits now in force. */
  sinceLastChange(most: number): Second[] {
    const count = this.haveLimitsChanged ? 0 : Math.min(most, this.secondsUnderLimits);
    return this.seconds.slice(this.seconds.length - count);
  }

  private get haveLimitsChanged(): boolean {
    return this.generation !== this.control.memory.generation;
  }

  private record(): void {
    const { memory, pollers } = this.control;
    const endedAt = now();
    const length = (endedAt - this.readAt) / 1000;
    this.readAt = endedAt;
    this.seconds.push({
      endedAt,
      length,
      ...this.traffic(length),
      queueWait: this.queueWait(length),
      streams: total(memory.executor.rows, ExecutorRow.streams),
      utilization: mean(pollers.threads, ({ utilization }) => utilization),
      executor: this.executor(length),
      connectors: readAll(memory.connectors, (semaphore) =>
        getOrCreate(this.connectors, semaphore, limitMeter)(length),
      ),
      upstreams: readAll(memory.upstreams, (limit) =>
        getOrCreate(this.upstreams, limit, upstreamMeter)(length),
      ),
    });
    if (this.seconds.length > KEPT) this.seconds.shift();
    this.secondsUnderLimits = this.haveLimitsChanged ? 0 : this.secondsUnderLimits + 1;
    this.generation = memory.generation;
  }
}

function readAll<Source, Reading>(
  sources: Map<string, Source>,
  read: (source: Source) => Reading | undefined,
): Record<string, Reading> {
  const readings: Record<string, Reading> = Object.create(null);
  for (const [name, source] of sources) {
    const reading = read(source);
    if (reading) readings[name] = reading;
  }
  return readings;
}
