// Waits for a condition, and says what was missing if it never comes.

import { setTimeout as sleep } from 'node:timers/promises';

const PATIENCE = 10_000;

type Nothing = undefined | null | false;

/** Resolves with the first result of `probe` that is not undefined, null or false. */
export async function until<T>(
  probe: () => T | Nothing,
  describe: () => string,
  patience = PATIENCE,
): Promise<T> {
  const deadline = performance.now() + patience;
  for (;;) {
    const result = probe();
    if (result !== undefined && result !== null && result !== false) return result;
    if (performance.now() > deadline) throw new Error(`Gave up waiting for ${describe()}`);
    await sleep(2);
  }
}
