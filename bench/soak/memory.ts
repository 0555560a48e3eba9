// Follows a process's RSS through the warm-up and the soak, and says whether it stayed flat.
import { setTimeout as sleep } from 'node:timers/promises';
import { residentBytes } from '../accounting.ts';
import { MB, median, megabytes, table } from '../report.ts';

const PERIODS: number = 10;
const SAMPLES_PER_PERIOD: number = 30;
const FLAT_BYTES: number = 5 * MB;

/** The samples of RSS in each tenth of a phase. */
type Periods = number[][];

export interface Memory {
  warmup: Periods;
  soak: Periods;
}

export async function watchMemory(pid: number, warmup: number, seconds: number): Promise<Memory> {
  return { warmup: await watchPhase('Warm-up', pid, warmup), soak: await watchPhase('Soak', pid, seconds) };
}

export function reportMemory({ warmup, soak }: Memory): string {
  const row = (name: string, periods: Periods, figure: (samples: number[]) => number): string[] => [
    name,
    ...periods.map((samples) => (figure(samples) / MB).toFixed(0)),
  ];
  const highest = (samples: number[]): number => Math.max(...samples);
  const rows: string[][] = [
    row('Warm-up, median', warmup, median),
    row('Soak, median', soak, median),
    row('Soak, highest', soak, highest),
  ];
  const growth: number = median(soak.slice(-2).flat()) - median(soak.slice(0, 2).flat());
  if (growth >= FLAT_BYTES) process.exitCode = 1;
  return `${table(['RSS in MB, by tenth', ...soak.map((_, index) => String(index + 1))], rows)}

Memory is flat if the median of the soak's last fifth is less than ${FLAT_BYTES / MB} MB above that of its first.
The difference is ${megabytes(growth)}: ${growth < FLAT_BYTES ? 'flat' : 'not flat'}.`;
}

async function watchPhase(name: string, pid: number, seconds: number): Promise<Periods> {
  const periods: Periods = Array.from({ length: PERIODS }, () => []);
  const start: number = performance.now();
  let taken: number = 0;
  for (const [index, samples] of periods.entries()) {
    while (samples.length < SAMPLES_PER_PERIOD) {
      // By the clock, so that the last sample is not taken after the traffic has ended.
      const due: number = start + (++taken * seconds * 1000) / (PERIODS * SAMPLES_PER_PERIOD);
      await sleep(Math.max(0, due - performance.now()));
      samples.push(residentBytes(pid));
    }
    console.error(`${name} ${index + 1} of ${PERIODS}: ${megabytes(median(samples))}`);
  }
  return periods;
}
