// Drives HTTP/2 load with h2load.
import type { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { percentile } from './report.ts';
import { writeScratch } from './scratch.ts';
import { spawnPinned } from './service.ts';
import type { Load, LoadResult } from './wrk.ts';

const SUMMARY: RegExp = /(\d+) succeeded, (\d+) failed/;

export async function runH2load(url: string, load: Load): Promise<LoadResult> {
  const { core, connections, streams, seconds } = load;
  const log: string = writeScratch('h2load.log', '');
  const flags: string[] = [`-c${connections}`, `-m${streams}`, `-D${seconds}`, `--log-file=${log}`];
  const h2load: ChildProcess = spawnPinned(core, ['h2load', ...flags, url], 'pipe');
  const [output, [code]] = await Promise.all([text(h2load.stdout!), once(h2load, 'exit')]);
  const [, succeeded, failed] = SUMMARY.exec(output) ?? [];
  if (code !== 0 || !succeeded) throw new Error(`h2load failed on ${url} with exit code ${code}`);
  // Each line holds a request's start, status and microseconds.
  const lines: string[] = readFileSync(log, 'utf8').trimEnd().split('\n');
  const latencies: number[] = lines.map((line) => Number(line.split('\t')[2]) / 1000);
  return {
    requests: Number(succeeded),
    seconds,
    p50: percentile(latencies, 0.5),
    p99: percentile(latencies, 0.99),
    errors: { failed: Number(failed) },
  };
}
