// Which core runs what: the proxy has one to itself, and the load and the upstream share another.
import { readFileSync } from 'node:fs';

export interface Cores {
  proxy: number;
  load: number;
}

/** The first and the last core that this process may use; `taskset` around the benchmark picks others. */
export function chooseCores(): Cores {
  const allowed: string = /^Cpus_allowed_list:(.*)$/m.exec(readFileSync('/proc/self/status', 'utf8'))![1]!;
  const ends: number[] = allowed.split(/[,-]/).map(Number);
  if (ends.length < 2) throw new Error('The benchmark needs two cores');
  return { load: ends[0]!, proxy: ends.at(-1)! };
}
