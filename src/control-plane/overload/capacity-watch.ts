// Notices that the throughput of a service at its limit has changed. Pure: windows in, a verdict out.
//
// The service may have more or fewer workers, or they may be faster or slower. Only a probe can tell which.

import { blend, bySpread, differs } from './window.ts';

const CHANGED = { even: 1.25, varied: 1.6 };
/** The most weight that earlier windows have, which they need only if latencies vary. */
const MAX_SMOOTHING = 0.6;

interface Reading {
  throughput: number;
  /** Latency over the latency that the limit aims at. */
  excess: number;
  spread: number;
  isWholeFleet: boolean;
}

export class CapacityWatch {
  private capacity: number | undefined;
  private recent: number | undefined = undefined;
  private wasFalling = false;

  /** Without a capacity, it takes the first that it sees. */
  constructor(capacity?: number) {
    this.capacity = capacity;
  }

  observe({ throughput, excess, spread, isWholeFleet }: Reading): 'same' | 'changing' | 'changed' {
    const ratio = bySpread(CHANGED, spread);
    this.recent = blend(throughput, this.recent ?? throughput, Math.min(MAX_SMOOTHING, spread));
    this.capacity ??= this.recent;
    const { wasFalling } = this;
    this.wasFalling = false;
    if (!differs(this.recent, this.capacity, ratio)) return 'same';
    if (isWholeFleet || this.recent > this.capacity) return 'changed';
    // A part of a fleet also loses throughput as others gain on it, but then latency stays where it was.
    if (excess < ratio) return 'same';
    // Its probe goes by the latency before it, and the first window shows only some of the rise.
    this.wasFalling = true;
    return wasFalling ? 'changed' : 'changing';
  }
}
