// What a service did over a stretch of time, added up from the measurements of all its replicas.
//
// Every figure is a ratio of sums that were measured together, or is timed by the window's own clock. So a
// measurement that is lost or late, or comes from a replica whose clock is wrong, biases nothing.

/** What one replica saw of an upstream since its last measurement. Times are milliseconds. */
export interface Measurement {
  /** Time integrals: of the requests in flight, of those that waited, and of the replica's share. */
  inFlightTime: number;
  waitingTime: number;
  shareTime: number;
  /** Requests that the upstream answered, the sum of their latencies, and the sum of the squares. */
  samples: number;
  latencySum: number;
  latencySquares: number;
  /** Requests whose clients left before the answer. */
  abandoned: number;
  /** Requests that the upstream refused as overloaded, or that timed out. */
  overloads: number;
  /** Requests that got no permit. */
  lost: number;
}

export function emptyMeasurement(): Measurement {
  return {
    inFlightTime: 0,
    waitingTime: 0,
    shareTime: 0,
    samples: 0,
    latencySum: 0,
    latencySquares: 0,
    abandoned: 0,
    overloads: 0,
    lost: 0,
  };
}

export function outcomesOf({ samples, abandoned, overloads }: Measurement): number {
  return samples + abandoned + overloads;
}

/** The share of overloads, or of clients that leave, that any service may have. */
export const TOLERATED = 0.1;
/** Waiting and refused requests, as a share of those in flight, above which a limit counts as binding. */
const BINDING = 0.1;
/** A limit makes up for shares that stand empty, down to this usage. */
const MIN_USAGE = 0.4;

export class Window {
  readonly sums: Measurement = emptyMeasurement();
  duration = 0;
  private concurrencyTime = 0;

  /** `concurrency` is what all replicas together had in flight during `elapsed`. */
  add(measurement: Measurement, elapsed: number, concurrency: number): void {
    const { sums } = this;
    sums.inFlightTime += measurement.inFlightTime;
    sums.waitingTime += measurement.waitingTime;
    sums.shareTime += measurement.shareTime;
    sums.samples += measurement.samples;
    sums.latencySum += measurement.latencySum;
    sums.latencySquares += measurement.latencySquares;
    sums.abandoned += measurement.abandoned;
    sums.overloads += measurement.overloads;
    sums.lost += measurement.lost;
    // Idle time would only dilute the concurrency.
    if (concurrency === 0 && outcomesOf(measurement) === 0) return;
    this.duration += elapsed;
    this.concurrencyTime += concurrency * elapsed;
  }

  get outcomes(): number {
    return outcomesOf(this.sums);
  }

  /** The mean latency of the answers. It is exact for even latencies, but of varied ones the quick come first. */
  get answerLatency(): number {
    return this.sums.latencySum / this.sums.samples;
  }

  /** Time in flight for each answer. It counts what is still unanswered, but jumps when answers come in step. */
  get timePerAnswer(): number {
    return this.sums.inFlightTime / this.sums.samples || this.answerLatency;
  }

  /** Time in flight for each request, whatever became of it. */
  get holdTime(): number {
    return this.sums.inFlightTime / this.outcomes;
  }

  get latency(): number {
    return blend(this.answerLatency, this.timePerAnswer, Math.min(1, this.spread ** 2));
  }

  /** The standard deviation of latency over its mean: 0 for a constant, 1 for an exponential. */
  get spread(): number {
    const { samples, latencySum, latencySquares } = this.sums;
    return Math.sqrt(Math.max(0, (latencySquares * samples) / latencySum ** 2 - 1)) || 0;
  }

  get concurrency(): number {
    return this.concurrencyTime / this.duration;
  }

  /** Requests a millisecond, by Little's law. Unlike a count, it does not lag behind a change of the limit. */
  get throughput(): number {
    return this.concurrency / this.latency;
  }

  /** Answers a millisecond, as counted. It holds while the number in flight is changing, too. */
  get answerRate(): number {
    return this.concurrency / this.timePerAnswer;
  }

  /** The part of the replicas' shares that was in use. Small shares stand empty at times, even under overload. */
  get usage(): number {
    return Math.max(MIN_USAGE, Math.min(1, this.sums.inFlightTime / this.sums.shareTime || 1));
  }

  /** Whether the limit held requests back. */
  get isBinding(): boolean {
    const { waitingTime, inFlightTime, lost } = this.sums;
    return waitingTime / (inFlightTime || 1) + lost / (this.outcomes || 1) > BINDING;
  }
}

export function blend(from: number, to: number, weight: number): number {
  return from + weight * (to - from);
}

/** A setting that has one value for even latencies, and another for those as varied as an exponential. */
export function bySpread({ even, varied }: { even: number; varied: number }, spread: number): number {
  return blend(even, varied, Math.min(1, spread));
}

export function differs(one: number, other: number, ratio: number): boolean {
  return one > other * ratio || other > one * ratio;
}
