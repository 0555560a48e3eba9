// An experiment that finds a service's unloaded latency. Pure: windows in, a lower limit or a finding out.
//
// The limit goes a little below what the service is thought to work on, and further down for as long as latency
// falls with it. Latency that falls was queueing, and latency that does not is the service's own.
//
// That holds only if every replica takes part. Otherwise the latency that remains may be the others' queue, and
// replicas that believed it would outbid each other without end. So a part of a fleet raises its baseline only
// as far as the latency that already prevailed, and a little.

import { blend, bySpread, differs, TOLERATED, type Window } from './window.ts';

export interface Load {
  latency: number;
  throughput: number;
  usage: number;
}

/**
 * A probe from `doubt` of the baseline goes deep at once, so that replicas that learn apart all get below it. One of a
 * `plateau` starts gently, since the service may well be healthy.
 */
export type Cause = 'onset' | 'plateau' | 'change' | 'routine' | 'doubt';

interface Premise {
  baseline: number;
  spread: number;
  gain: number;
}

interface Finding {
  baseline: number;
  /** The load with the most throughput. */
  busiest: Load;
  wasQueueing: boolean;
  /** It found the baseline that it expected. */
  isConfirmed: boolean;
}

/** A ratio of latencies below this may be noise. */
export const NOISE = { even: 1.1, varied: 1.3 };
/** The first step's limit, as a share of what the service is thought to work on. */
const DEPTH = { even: 0.85, varied: 0.7 };
const DEPTH_IN_DOUBT = 0.4;
/** But a service that has only become slower keeps at least this share of its concurrency. */
const DEEPEST_STEP = 0.1;
const NEXT_STEP = 0.65;
const MAX_STEPS = 8;
const WIDE_SPREAD = 0.5;
/** What a part of a fleet may add, so that it can outgrow a baseline that is too low. */
const CAUTIOUS_RISE = 1.08;
/** Routine probes are so many baselines apart. Replicas that learn apart drift between them, so they need more. */
const SPACING = { wholeFleet: 60, part: 20 };
const MIN_PERIOD = 8192;

/** Whether a routine probe falls between two times of the wall clock. Periods are powers of two, so they coincide. */
export function isProbeTime(from: number, to: number, baseline: number, isWholeFleet: boolean): boolean {
  const spacing = baseline * (isWholeFleet ? SPACING.wholeFleet : SPACING.part);
  const period = 2 ** Math.ceil(Math.log2(Math.max(MIN_PERIOD, spacing)));
  return Math.floor(from / period) !== Math.floor(to / period);
}

export class Probe {
  readonly cause: Cause;
  limit: number;
  private readonly before: Load;
  private readonly premise: Premise;
  private readonly noise: number;
  private busiest: Load;
  private lowest: number;
  private steps = 0;

  constructor(cause: Cause, before: Load, premise: Premise) {
    const { latency, throughput, usage } = before;
    this.cause = cause;
    this.before = this.busiest = before;
    this.premise = premise;
    this.noise = bySpread(NOISE, premise.spread);
    this.lowest = latency;
    const expected = Math.max(DEEPEST_STEP * latency, Math.min(premise.baseline, latency));
    const depth = cause === 'doubt' ? DEPTH_IN_DOUBT : bySpread(DEPTH, premise.spread);
    this.limit = (depth * throughput * (cause === 'plateau' ? latency : expected)) / usage;
  }

  /** Without a finding, the probe goes on at `limit`. */
  observe(window: Window, isWholeFleet: boolean): Finding | undefined {
    const { latency, throughput } = window;
    const { noise, lowest, busiest } = this;
    const { baseline, spread } = this.premise;
    this.lowest = Math.min(lowest, latency);
    if (throughput > busiest.throughput) this.busiest = window;

    // After a change, the old baseline proves nothing while the workers are as busy as they were.
    const isSurprised = this.cause !== 'routine' && this.cause !== 'doubt';
    const isAsExpected =
      !differs(latency, baseline, noise) && !(isSurprised && throughput * noise > busiest.throughput);
    // Throughput that has fallen this far shows idle workers, unless other replicas have taken them.
    const hasRoom = isWholeFleet && throughput * noise ** 2 < busiest.throughput;
    // Even latencies are quick to measure, and so are measured once more.
    const isAtBottom = latency * noise >= lowest || (hasRoom && (this.steps > 0 || spread > WIDE_SPREAD));
    // The service is still working off requests that no longer count as in flight.
    const isBehind = window.sums.abandoned > TOLERATED * window.outcomes;
    if ((isBehind || !(isAsExpected || isAtBottom)) && ++this.steps < MAX_STEPS) {
      const isFarOff = this.cause === 'plateau' && this.steps === 1 && !hasRoom;
      if (isFarOff) this.limit *= Math.max(DEEPEST_STEP, Math.min(NEXT_STEP, baseline / latency));
      else if (!hasRoom) this.limit *= NEXT_STEP;
      return undefined;
    }
    // Latency that has risen again comes from replicas whose probes have ended, or by chance if it varies.
    const found = isWholeFleet ? latency : blend(this.lowest, latency, Math.min(1, spread / 2));
    return this.findingOf(found, isAsExpected, isWholeFleet);
  }

  private findingOf(found: number, isAsExpected: boolean, isWholeFleet: boolean): Finding {
    const { baseline } = this.premise;
    const hasFallen = found * this.noise < this.before.latency;
    const most = isWholeFleet ? Infinity : this.mostForPart(isAsExpected, hasFallen);
    return {
      baseline: Math.min(most, isAsExpected ? blend(baseline, found, 0.5) : found),
      busiest: this.busiest,
      // After a rise in the service's own latency, the onset's estimate is too high, and a fall from it no proof.
      wasQueueing: hasFallen && (this.cause !== 'onset' || found < 2 * baseline),
      isConfirmed: !differs(found, baseline, this.noise),
    };
  }

  private mostForPart(isAsExpected: boolean, hasFallen: boolean): number {
    const { baseline, spread, gain } = this.premise;
    if (isAsExpected) return baseline * this.noise ** spread;
    const prevailing = Math.max(baseline, this.before.latency / gain);
    if (this.cause === 'change') return hasFallen ? prevailing : baseline;
    return prevailing * CAUTIOUS_RISE;
  }
}
