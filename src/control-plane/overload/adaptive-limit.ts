// Learns how many requests an upstream should be sent at once. Pure: ticks in, a limit out.
//
// By Little's law, throughput × unloaded latency is how many requests the upstream really works on;
// any more only wait inside it. The limit is that number times GAIN. Below capacity the rule multiplies
// the limit by GAIN in each window, and above it the rule lands on the answer in one step.
//
// The unloaded latency, the baseline, cannot be seen under overload, and guessing it from recent
// latency ratchets the limit upward. So it is measured by experiment: a probe lowers the limit
// briefly. Latency that falls with the limit was queueing. Latency that does not is the service's own.

import { blend, type Tick, Window } from './window.ts';

export interface Bounds {
  min: number;
  max: number;
}

/** At capacity, latency is this many times the baseline. The surplus keeps the upstream busy through noise. */
const GAIN = 2;
/** The gain while the limit holds nothing back, so that bursts and slower answers pass untouched. */
const HEADROOM = 4;
/** A probe's limit, as a share of what the upstream is thought to work on. */
const PROBE_DEPTH = 0.8;
/** Time between probes over time in one. With the depth, this costs 2 to 3% of capacity. */
const PROBE_SPACING = 7;
/** A ratio below this may be noise. */
const SIGNIFICANT = 1.3;
/** Throughput that moves by this ratio calls for a probe: the workers may have changed, or their speed. */
const CHANGED = 1.6;
/** A window lasts until its mean latency is known to this standard error. */
const PRECISION = 0.12;
const MIN_SAMPLES = 8;
/** But no longer than this many answers for each request in flight, or a slow service would be followed too late. */
const MAX_ROUNDS = 5;
const MIN_WINDOW = 50;
/** Windows without growth before capacity is suspected. One may be chance, and a probe would delay the growth. */
const PLATEAU_WINDOWS = 3;
/** The share of a window in which requests must queue for the limit to count as binding. */
const BINDING = 0.5;
/** The share of overloads, or of clients that leave, that any service may have. */
const TOLERATED = 0.1;
/** Overloads cut the limit by this ratio at least, and keep it from rising for some windows. */
const BACK_OFF = 1.05;
const CAUTIOUS_WINDOWS = 30;

interface Probe {
  /** The throughput and the limit before the probe, and the latency before its last step. */
  capacity: number;
  limitBefore: number;
  latencyBefore: number;
  duration: number;
}

export class AdaptiveLimit {
  bounds: Bounds = { min: 1, max: Infinity };
  /** Requests queue because the upstream can do no more, not because the limit is still being found. */
  isAtCapacity = false;

  /** It starts at the minimum, so that its first baseline is true even if it starts under overload. */
  private wanted = 0;
  private window = new Window();
  /** Answers still to be ignored because they were admitted under a very different limit. */
  private stale = 0;
  private spread = 1;
  private baseline: number | undefined = undefined;
  /** The throughput at which the baseline was last confirmed, or 0 if it has only been inferred since. */
  private confirmedAt = 0;
  private probe: Probe | undefined = undefined;
  private untilProbe = 0;
  private plateau = 0;
  private cautiousFor = 0;

  get limit(): number {
    return Math.min(this.bounds.max, Math.max(this.bounds.min, Math.round(this.wanted)));
  }

  observe(tick: Tick): void {
    this.untilProbe -= tick.elapsed;
    if (this.probe) this.probe.duration += tick.elapsed;
    if (this.stale > 0) {
      // Not more than are in flight, since some requests end with no outcome that counts.
      this.stale = Math.min(tick.inFlight, this.stale - tick.samples - tick.abandoned - tick.overloads);
      return;
    }
    const { window } = this;
    window.add(tick);
    if (!this.isConclusive(window, tick)) return;
    this.window = new Window();
    const { limit: before, probe } = this;
    this.decide(window);
    if (probe || this.limit * SIGNIFICANT < before) this.stale = Math.max(tick.inFlight, this.limit);
  }

  private isConclusive(window: Window, { queued }: Tick): boolean {
    // While the limit is still being found, a rough answer now is worth more than a good one later.
    const isUrgent = queued > 0 && !this.isAtCapacity && !this.probe;
    const forPrecision = isUrgent ? 0 : Math.min(MAX_ROUNDS * this.limit, this.spread / PRECISION ** 2);
    const needed = Math.max(MIN_SAMPLES, window.concurrency, forPrecision);
    return window.duration >= MIN_WINDOW && window.outcomes >= needed;
  }

  private decide(window: Window): void {
    if (window.overloads > TOLERATED * window.outcomes) {
      this.backOff(window);
      return;
    }
    if (window.abandoned > window.samples) {
      this.retreat(window);
      return;
    }
    this.cautiousFor--;
    // Queueing inside the upstream evens latency out, and would hide how much the service's own varies.
    if (this.probe || !this.isAtCapacity) this.spread = blend(this.spread, window.spread, 0.3);
    if (this.probe) this.concludeProbe(this.probe, window);
    else if (window.limitedShare < BINDING) this.relax(window);
    else this.follow(window);
  }

  private backOff(window: Window): void {
    this.probe = undefined;
    this.cautiousFor = CAUTIOUS_WINDOWS;
    this.isAtCapacity = true;
    this.wanted = Math.min(this.limit / BACK_OFF, window.concurrency);
  }

  /** Most clients leave before their answer, so latency is past measuring. */
  private retreat(window: Window): void {
    if (window.limitedShare < BINDING) return;
    this.probe = undefined;
    this.confirmedAt = 0;
    this.isAtCapacity = true;
    this.wanted = window.concurrency / GAIN;
  }

  /** The upstream keeps up with all that comes, so its latency is its own and no reason to throttle. */
  private relax(window: Window): void {
    const baseline = blend(this.baseline ?? window.latency, window.latency, 0.1);
    this.baseline = baseline;
    this.confirmedAt = 0;
    this.isAtCapacity = false;
    this.plateau = 0;
    if (this.cautiousFor <= 0) this.wanted = Math.max(this.limit, HEADROOM * window.throughput * baseline);
  }

  private follow(window: Window): void {
    const { latency, throughput } = window;
    if (this.baseline === undefined) {
      this.baseline = latency;
      this.confirmedAt = throughput;
    }
    const target = GAIN * throughput * this.baseline;
    if (this.cautiousFor > 0) return;
    if (target > this.limit * SIGNIFICANT && this.limit < this.bounds.max) {
      this.wanted = target;
      this.plateau = 0;
    } else if (!this.isAtCapacity && ++this.plateau < PLATEAU_WINDOWS) {
      this.wanted = Math.max(this.limit, target);
    } else if (this.untilProbe > 0 && !differs(throughput, this.confirmedAt, CHANGED)) {
      this.isAtCapacity = true;
      this.wanted = blend(this.limit, target, 0.5);
    } else {
      // A service that has only become slower is not cut to fit its old baseline, but by half, and once.
      const expected = Math.min(latency / GAIN, this.isAtCapacity ? this.baseline : Infinity);
      this.probe = { capacity: throughput, limitBefore: this.limit, latencyBefore: latency, duration: 0 };
      this.wanted = PROBE_DEPTH * throughput * expected;
    }
  }

  private concludeProbe(probe: Probe, window: Window): void {
    const { latency, concurrency } = window;
    const baseline = this.baseline!;
    const isAsExpected = this.confirmedAt > 0 && !differs(latency, baseline, SIGNIFICANT);
    if (!isAsExpected && !showsOwnLatency(window, probe, baseline) && this.limit > this.bounds.min) {
      this.confirmedAt = 0;
      probe.latencyBefore = latency;
      this.wanted = (PROBE_DEPTH * concurrency) / GAIN;
      return;
    }
    this.isAtCapacity ||= latency * SIGNIFICANT < probe.latencyBefore || probe.limitBefore >= this.bounds.max;
    this.baseline = isAsExpected ? blend(baseline, latency, 0.5) : latency;
    this.confirmedAt = probe.capacity;
    this.untilProbe = PROBE_SPACING * probe.duration;
    this.probe = undefined;
    // Capacity may have changed meanwhile, so any growth has to be earned in the windows that follow.
    this.wanted = Math.min(probe.limitBefore, GAIN * probe.capacity * this.baseline);
  }
}

/** Whether a probe has gone low enough that nothing waits inside the upstream. */
function showsOwnLatency(window: Window, { latencyBefore, capacity }: Probe, baseline: number): boolean {
  // The upstream is still working off requests that are no longer counted as in flight.
  if (window.abandoned > TOLERATED * window.outcomes) return false;
  if (!differs(window.latency, latencyBefore, SIGNIFICANT)) return true;
  return window.throughput * CHANGED < capacity && window.latency < baseline * SIGNIFICANT;
}

function differs(one: number, other: number, ratio: number): boolean {
  return one > other * ratio || other > one * ratio;
}
