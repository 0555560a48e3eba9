// Repeats an activity at a fixed rate, whether or not earlier turns have finished, and counts the outcomes.
import { setTimeout as sleep } from 'node:timers/promises';

/** Turns that fall due within a tick start together, which costs the generator less than a timer for each. */
const TICK_MS: number = 50;

export interface Activity {
  perSecond: number;
  act(turn: number): Promise<unknown>;
}

export interface Tally {
  turns: number;
  errors: number;
  firstError?: string;
}

export async function pace({ perSecond, act }: Activity, seconds: number): Promise<Tally> {
  const tally: Tally = { turns: 0, errors: 0 };
  const pending: Set<Promise<unknown>> = new Set();
  const start: number = performance.now();
  for (let elapsed: number = 0; elapsed < seconds; elapsed = (performance.now() - start) / 1000) {
    while (tally.turns < elapsed * perSecond) {
      const turn: Promise<unknown> = act(tally.turns++)
        .catch((error: Error) => {
          tally.errors++;
          tally.firstError ??= error.message;
        })
        .finally(() => pending.delete(turn));
      pending.add(turn);
    }
    await sleep(TICK_MS);
  }
  await Promise.all(pending);
  return tally;
}
