// Learns how many requests a service should be sent at once. Pure: measurements in, a limit out.
//
// - There is no limit until the service is seen to queue or to refuse, and none again once it has kept up for a
//   while. That is why a healthy service pays nothing.
// - By Little's law, throughput × unloaded latency is how many requests the service really works on; any more only
//   wait inside it. The limit is that number times a gain. Below capacity this rule multiplies the limit by the gain
//   in each window, and above capacity it lands on the answer.
// - The unloaded latency, the baseline, cannot be seen under overload, and guessing it from recent latency would
//   ratchet the limit upward. So only a probe raises it.

import { CapacityWatch } from './capacity-watch.ts';
import { Onset } from './onset.ts';
import { type Cause, isProbeTime, type Load, NOISE, Probe } from './probe.ts';
import { NEAR, Sampler, type Situation } from './sampler.ts';
import { blend, bySpread, type Measurement, TOLERATED, type Window } from './window.ts';

/** What a successor needs in order to go on where this limit left off. */
export interface Learned {
  baseline: number;
  spread: number;
  /** Absent while there is no limit. */
  limit?: number;
}

/** At capacity, latency is the gain times the baseline. Varied latencies are known less well, and get more slack. */
const GAIN = { even: 1.3, varied: 1.8 };
/** The standard error of a window's mean latency. The first probe holds the limit far down, and must be quick. */
const PRECISION = { usual: 0.08, atOnset: 0.15 };
/** Overloads cut the limit by this ratio at least, and keep it from rising for some windows. */
const BACK_OFF = 1.05;
const CAUTIOUS_WINDOWS = 50;
/** When clients leave, the limit and the latency that it aims at go this far below what they were. */
const RETREAT = 3;
/** The limit is lifted once it has held nothing back for this many baselines, and milliseconds. */
const CALM_ROUNDS = 20;
const MIN_CALM = 2000;
const MAX_LIMIT = 1e8;

export class AdaptiveLimit {
  min = 1;
  /** Requests queue because the service can do no more, not because the limit is still being found. */
  isAtCapacity = false;

  private readonly sampler = new Sampler();
  private wanted = 0;
  private baseline = 0;
  private spread = 0;
  /** Present while there is no limit. */
  private onset: Onset | undefined = new Onset();
  private probe: Probe | undefined = undefined;
  private capacity = new CapacityWatch();
  /** The last probe found the baseline that it expected, and nothing has contradicted it since. */
  private isConfirmed = true;
  private isProbeDue = false;
  private wallTime: number | undefined = undefined;
  private cautiousFor = 0;
  private calmFor = 0;

  /** Infinity while there is none. */
  get limit(): number {
    return this.onset ? Infinity : Math.max(this.min, Math.min(MAX_LIMIT, Math.ceil(this.wanted)));
  }

  get learned(): Learned | undefined {
    const { onset, spread } = this;
    const baseline = onset ? onset.usualLatency : this.baseline;
    if (baseline === undefined) return undefined;
    return onset ? { baseline, spread } : { baseline, spread, limit: this.limit };
  }

  /**
   * Takes in a replica with what it was told elsewhere. The shares that replicas bring add up to the limit. One that
   * has watched the service keep up is not `isFresh`, and takes no limit on another's word.
   */
  inherit({ baseline, spread, limit }: Learned, share: number, isFresh: boolean): void {
    if (limit === undefined) {
      const usual = this.onset?.usualLatency;
      if (this.onset && (usual === undefined || (isFresh && baseline < usual))) this.lift(baseline);
    } else if (!this.onset) {
      this.restartAt(this.wanted + share);
      this.baseline = Math.min(this.baseline, baseline);
    } else if (isFresh) {
      this.restartAt(share);
      this.baseline = baseline;
    }
    this.spread ||= spread;
  }

  observe(measurement: Measurement, situation: Situation): void {
    const { wallTime, isWholeFleet } = situation;
    const { probe, limit: before } = this;
    if (!this.onset && !probe)
      this.isProbeDue ||= isProbeTime(this.wallTime ?? wallTime, wallTime, this.baseline, isWholeFleet);
    this.wallTime = wallTime;
    const window = this.sampler.add(measurement, situation, this.samplesWanted);
    if (!window) return;
    this.decide(window, isWholeFleet);
    if (probe || this.probe || this.limit * NEAR < before)
      this.sampler.settleAt(this.limit, window, situation);
  }

  private get samplesWanted(): number | 'early' {
    if (this.onset) return 'early';
    if (this.isProbeDue) return 0;
    return (this.spread / (this.probe?.cause === 'onset' ? PRECISION.atOnset : PRECISION.usual)) ** 2;
  }

  private decide(window: Window, isWholeFleet: boolean): void {
    const { overloads } = window.sums;
    if (overloads > 1 && overloads > TOLERATED * window.outcomes) this.backOff(window);
    else if (this.isPastMeasuring(window)) this.retreat(window);
    else if (!(window.answerLatency > 0)) return;
    else if (this.onset) this.watch(this.onset, window);
    else if (this.probe) this.continueProbe(this.probe, window, isWholeFleet);
    else this.follow(window, isWholeFleet);
  }

  /** Most clients leave before their answer, and not merely from long polls among quick answers. */
  private isPastMeasuring({ sums, answerLatency, holdTime }: Window): boolean {
    const baseline = this.learned?.baseline ?? 0;
    const isHeld = holdTime > baseline || !this.onset;
    const hasQuickAnswers = answerLatency < Math.min(2 * baseline, holdTime / 2);
    return sums.abandoned > sums.samples && isHeld && !hasQuickAnswers;
  }

  private backOff(window: Window): void {
    this.baseline = this.learned?.baseline ?? (window.answerLatency || window.holdTime);
    this.restartAt(Math.floor(Math.min(this.limit / BACK_OFF, window.concurrency + 0.5)));
    this.cautiousFor = CAUTIOUS_WINDOWS;
  }

  private retreat(window: Window): void {
    this.baseline = Math.min(this.learned?.baseline ?? Infinity, window.holdTime / RETREAT);
    this.restartAt(Math.min(this.limit, window.concurrency) / RETREAT);
    this.isConfirmed = false;
  }

  private restartAt(limit: number): void {
    this.wanted = limit;
    this.onset = this.probe = undefined;
    this.capacity = new CapacityWatch();
    this.isAtCapacity = true;
    this.calmFor = 0;
  }

  private lift(baseline: number): void {
    this.onset = new Onset(baseline);
    this.isAtCapacity = false;
    this.calmFor = 0;
  }

  private watch(onset: Onset, window: Window): void {
    const verdict = onset.observe(window);
    if (verdict === 'healthy') {
      this.spread = blend(this.spread || window.spread, window.spread, 0.2);
      return;
    }
    // The first answers are the quick ones. But a queue only shifts latencies, so their deviation is the service's own.
    const deviation = Math.min(0.5, window.spread) * window.answerLatency;
    this.baseline = Math.max(onset.usualLatency!, deviation * Math.min(1, this.spread));
    this.onset = undefined;
    // The backlog is still growing, so its answers show less than the wait of those who come now.
    const latency = Math.max(window.answerLatency, window.timePerAnswer);
    this.startProbe(verdict === 'plateau' ? verdict : 'onset', {
      latency,
      throughput: window.concurrency / latency,
      usage: 1,
    });
  }

  private follow(window: Window, isWholeFleet: boolean): void {
    const { latency, throughput, usage, isBinding } = window;
    const { spread, isProbeDue } = this;
    // The unloaded latency is no higher than any that is seen, whoever's probe has brought that about.
    if (latency * bySpread(NOISE, spread) < this.baseline) {
      this.baseline = latency;
      this.isConfirmed = false;
    }
    const gain = bySpread(GAIN, spread);
    const excess = latency / (gain * this.baseline);
    const isLoaded = excess > 1 / Math.sqrt(gain);
    this.isProbeDue = false;
    this.isAtCapacity ||= isBinding && isLoaded;
    this.calmFor = isBinding || isLoaded ? 0 : this.calmFor + window.duration;
    if (this.cautiousFor-- > 0) return;

    const change =
      isBinding && isLoaded && this.capacity.observe({ throughput, excess, spread, isWholeFleet });
    const target = (gain * throughput * this.baseline) / usage;
    if (this.calmFor > Math.max(MIN_CALM, CALM_ROUNDS * this.baseline)) this.lift(this.baseline);
    else if (isProbeDue && !isWholeFleet) this.startProbe(this.isConfirmed ? 'routine' : 'doubt', window);
    else if (change === 'changed') this.startProbe('change', window);
    else if (isProbeDue && (isBinding || isLoaded)) this.startProbe('routine', window);
    else if (!isLoaded) this.wanted = Math.max(target, Math.min(this.limit, 2 * target));
    else if (change !== 'changing') this.wanted = blend(this.limit, target, 0.5);
  }

  private startProbe(cause: Cause, before: Load): void {
    const { baseline, spread } = this;
    this.probe = new Probe(cause, before, { baseline, spread, gain: bySpread(GAIN, spread) });
    this.isProbeDue = false;
    this.wanted = this.probe.limit;
  }

  private continueProbe(probe: Probe, window: Window, isWholeFleet: boolean): void {
    const finding = probe.observe(window, isWholeFleet);
    this.wanted = probe.limit;
    if (!finding) return;
    const { baseline, busiest } = finding;
    this.probe = undefined;
    if (probe.cause === 'plateau' && !finding.wasQueueing) {
      this.lift(window.answerLatency);
      return;
    }
    this.baseline = baseline;
    this.spread = blend(this.spread, window.spread, 0.5);
    this.isConfirmed = finding.isConfirmed;
    this.isAtCapacity ||= finding.wasQueueing;
    this.capacity = new CapacityWatch(probe.cause === 'onset' ? undefined : busiest.throughput);
    this.wanted = (bySpread(GAIN, this.spread) * busiest.throughput * baseline) / busiest.usage;
  }
}
