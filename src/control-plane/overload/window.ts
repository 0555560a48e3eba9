// What an upstream did over a stretch of time, added up from short ticks.

/** What happened since the last tick, and how things stand now. Times are milliseconds. */
export interface Tick {
  elapsed: number;
  inFlight: number;
  queued: number;
  /** Requests that the upstream answered, and those whose clients left first. */
  samples: number;
  abandoned: number;
  /** The sum of the answered requests' latencies, and of their squares. */
  latencySum: number;
  latencySquares: number;
  /** Requests that the upstream refused as overloaded, or that timed out. */
  overloads: number;
}

export class Window {
  duration = 0;
  samples = 0;
  abandoned = 0;
  overloads = 0;
  private latencySum = 0;
  private latencySquares = 0;
  private inFlightTime = 0;
  private queuedTime = 0;

  add(tick: Tick): void {
    // Idle time would only dilute the concurrency.
    if (tick.inFlight === 0 && tick.samples + tick.abandoned + tick.overloads === 0) return;
    this.duration += tick.elapsed;
    this.samples += tick.samples;
    this.abandoned += tick.abandoned;
    this.overloads += tick.overloads;
    this.latencySum += tick.latencySum;
    this.latencySquares += tick.latencySquares;
    this.inFlightTime += tick.inFlight * tick.elapsed;
    if (tick.queued > 0) this.queuedTime += tick.elapsed;
  }

  get outcomes(): number {
    return this.samples + this.abandoned + this.overloads;
  }

  /**
   * Averaging the answers is exact for even latencies, but the quick ones of varied latencies come
   * first. Time in flight per answer has no such bias, but jumps when even answers come in step.
   */
  get latency(): number {
    const ofAnswers = this.latencySum / this.samples;
    const perAnswer = this.inFlightTime / this.samples || ofAnswers;
    return blend(ofAnswers, perAnswer, Math.min(1, 3 * this.spread));
  }

  /** The variance of latency over its squared mean: 0 for a constant, 1 for an exponential. */
  get spread(): number {
    return Math.max(0, (this.latencySquares * this.samples) / this.latencySum ** 2 - 1);
  }

  get concurrency(): number {
    return this.inFlightTime / this.duration;
  }

  /** Requests a millisecond, by Little's law. Unlike a count, it does not lag behind a change of the limit. */
  get throughput(): number {
    return this.concurrency / this.latency;
  }

  /** The share of the time in which the limit held requests back. */
  get limitedShare(): number {
    return this.queuedTime / this.duration;
  }
}

export function blend(from: number, to: number, weight: number): number {
  return from + weight * (to - from);
}
