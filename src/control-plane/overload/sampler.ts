// Cuts the stream of measurements into windows that are long enough to decide on. Pure.

import { type Measurement, outcomesOf, Window } from './window.ts';

/** How things stand in all replicas together when a measurement comes in. */
export interface Situation {
  time: number;
  wallTime: number;
  /** The mean over each replica's last measurement, and the number at its end. */
  concurrency: number;
  inFlight: number;
  /** How old a measurement may be. */
  lag: number;
  /** Every replica that sends to the service takes part. One without peers cannot know. */
  isWholeFleet: boolean;
}

const MIN_SAMPLES = 8;
const MIN_DURATION = 40;
/** No window or wait lasts for more than this many latencies, or a slow service would be followed too late. */
const MAX_ROUNDS = 6;
/** A number in flight within this ratio of the limit has as good as reached it. */
export const NEAR = 1.15;

export class Sampler {
  private window = new Window();
  private isFirst = true;
  private observedAt: number | undefined = undefined;
  /** After a cut it waits for the excess to leave, and then for the answers of those who queued behind it. */
  private draining: { limit: number; until: number } | undefined = undefined;
  private stale = { answers: 0, until: 0 };

  /** A window has `samples` answers and one for each request in flight. With 'early', it has as few as will do. */
  add(measurement: Measurement, situation: Situation, samples: number | 'early'): Window | undefined {
    const { time, concurrency, lag } = situation;
    const elapsed = time - (this.observedAt ?? time);
    this.observedAt = time;
    if (this.isStale(measurement, situation)) return undefined;
    const { window } = this;
    window.add(measurement, elapsed, concurrency);
    // Only the very first answers are sure to be unloaded.
    const least = this.isFirst ? Number.MIN_VALUE : Math.max(MIN_DURATION, lag);
    if (window.duration < least || window.outcomes < MIN_SAMPLES) return undefined;
    const isComplete =
      samples === 'early'
        ? window.duration >= (window.answerLatency || 0) / 2
        : window.outcomes >= Math.max(window.concurrency, Math.min(MAX_ROUNDS * window.concurrency, samples));
    if (!isComplete) return undefined;
    this.window = new Window();
    this.isFirst = false;
    return window;
  }

  /** Answers say nothing of a new limit until the requests that were admitted before it have gone. */
  settleAt(limit: number, last: Window, { time, lag }: Situation): void {
    this.draining = { limit, until: time + lag + MAX_ROUNDS * last.holdTime };
  }

  private isStale(measurement: Measurement, { time, inFlight, lag }: Situation): boolean {
    const { draining, stale } = this;
    if (draining) {
      if (inFlight > draining.limit * NEAR && time < draining.until) return true;
      this.draining = undefined;
      this.stale = { answers: inFlight, until: time + lag };
      return true;
    }
    if (stale.until === 0) return false;
    // Not more than are in flight, since some requests end with no outcome that counts.
    stale.answers = Math.min(inFlight, stale.answers - outcomesOf(measurement));
    if (stale.answers <= 0 && time >= stale.until) stale.until = 0;
    return true;
  }
}
