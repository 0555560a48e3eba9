// How many files the process may open.

import { readFileSync } from 'node:fs';

let known = Infinity;

/** Infinity where there is no /proc. Read anew each time, as `prlimit` can change it from outside. */
export function descriptorLimit(): number {
  try {
    const soft = /^Max open files +(\d+)/m.exec(readFileSync('/proc/self/limits', 'utf8'))?.[1];
    known = Number(soft ?? Infinity);
  } catch {
    // Reading takes a descriptor too, so with none left the last answer stands.
  }
  return known;
}
