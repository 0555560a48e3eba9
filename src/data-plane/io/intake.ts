// Counts what a poller takes in. One turn of the loop can read more than the process has memory for,
// so whoever watches the memory cannot wait for a timer.

export interface IntakeWatcher {
  /** May close any connection. Returns how many more bytes may come before the next call. */
  check(): number;
}

/** Stays a small integer for V8, which keeps the count cheap. */
const MAX_ALLOWANCE = 2 ** 29;

let watcher: IntakeWatcher | undefined;
let allowance = 0;

export function watchIntake(by: IntakeWatcher): void {
  watcher = by;
}

export function countIntake(bytes: number): void {
  allowance -= bytes;
}

/** Only for the outermost frame of a callback, where no connection is in the middle of anything. */
export function checkIntake(): void {
  if (allowance < 0) checkNow();
}

export function checkNow(): void {
  allowance = MAX_ALLOWANCE;
  if (watcher) allowance = Math.floor(Math.min(MAX_ALLOWANCE, watcher.check()));
}
