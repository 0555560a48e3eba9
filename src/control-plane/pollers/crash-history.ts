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

  /** Returns how long to wait. A lone crash is mended at once, and so is one whose cause went with a failed reload. */
  record(isCauseGone: boolean): number {
    this.total++;
    if (isCauseGone) return 0;
    const earlier = this.recent();
    this.times = [...earlier, now()];
    return earlier.length === 0 ? 0 : Math.min(MAX_DELAY, FIRST_DELAY * 2 ** (earlier.length - 1));
  }

  private recent(): number[] {
    return this.times.filter((time) => now() - time < WINDOW);
  }
}
