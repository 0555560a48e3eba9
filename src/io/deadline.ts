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

/** Settles as `work` does, or rejects with the message `overdue` once `milliseconds` have passed. */
export function within<Result>(
  milliseconds: number,
  work: Result,
  overdue: string,
): Promise<Awaited<Result>> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new Error(overdue)), Math.min(milliseconds, MAX_TIMER));
    const follow = async (): Promise<void> => resolve(await work);
    follow()
      .catch(reject)
      .finally(() => clearTimeout(timer));
  });
}
