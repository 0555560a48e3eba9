// The pollers' recent crashes: how long to wait before a replacement, and whether they have become a loop.

import { now } from '../../core/clock.ts';

const WINDOW = 60_000;
const LOOP = 3;
const FIRST_DELAY = 100;
const MAX_DELAY = 5000;

export class CrashHistory {
  total = 0;
  private times: number[] = [];

  get isLoop(): boolean {
    return this.recent().length >= LOOP;
  }

  /** Returns how long to wait. A lone crash is mended at once. */
  record(): number {
    const earlier = this.recent();
    this.total++;
    this.times = [...earlier, now()];
    return earlier.length === 0 ? 0 : Math.min(MAX_DELAY, FIRST_DELAY * 2 ** (earlier.length - 1));
  }

  /** For a crash whose cause is gone, as the reload that brought it has failed. It is mended at once. */
  recordHarmless(): number {
    this.total++;
    return 0;
  }

  private recent(): number[] {
    return this.times.filter((time) => now() - time < WINDOW);
  }
}
