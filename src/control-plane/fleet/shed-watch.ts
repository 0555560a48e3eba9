// What the replicas' queues for one upstream do together, which no single one of them can see. Pure.

import { type Measurement, outcomesOf } from '../overload/window.ts';

/** The shares of requests that are refused when the fleet begins to count as shedding, and when it ceases to. */
const SHEDDING = { from: 0.05, until: 0.005 };
const MEMORY = 1000;
/** Demand below this share of its recent peak is that of a burst. */
const DRAINING = 0.9;
const PEAK_MEMORY = 4000;

export class ShedWatch {
  /** A replica with little traffic has no standing queue of its own, yet should let no request wait for long. */
  isShedding = false;
  /** While a burst drains, one replica's queue may stand still for a time, yet should refuse nothing. */
  isDraining = false;

  private observedAt = 0;
  private lost = 0;
  private served = 0;
  private peak = 0;

  observe(measurement: Measurement, demand: number, time: number): void {
    const elapsed = time - this.observedAt;
    const fading = Math.exp(-elapsed / MEMORY);
    this.observedAt = time;
    this.lost = this.lost * fading + measurement.lost;
    this.served = this.served * fading + outcomesOf(measurement);
    this.peak = Math.max(demand, this.peak * Math.exp(-elapsed / PEAK_MEMORY));
    // Less than a request is only what has yet to fade.
    this.isShedding =
      this.lost >= 1 && this.lost > this.served * (this.isShedding ? SHEDDING.until : SHEDDING.from);
    this.isDraining = demand < DRAINING * this.peak;
  }
}
