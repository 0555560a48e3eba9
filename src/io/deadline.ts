// Waiting for work, but not for ever.

const MAX_TIMER = 2 ** 31 - 1;

/** True if `work` was done within `milliseconds`; false if it took longer or failed. */
export function finishesWithin(milliseconds: number, work: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, Math.min(milliseconds, MAX_TIMER), false);
    work
      .then(
        () => resolve(true),
        () => resolve(false),
      )
      .finally(() => clearTimeout(timer));
  });
}
