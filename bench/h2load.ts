// Drives the loads that wrk cannot: HTTP/2, and a fixed rate.
import type { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { percentile } from './report.ts';
import { writeScratch } from './scratch.ts';
import { spawnPinned } from './service.ts';
import type { Load, LoadResult } from './wrk.ts';

const SUMMARY: RegExp = /finished in ([\d.]+)(m?s),.*?(\d+) succeeded, (\d+) failed/s;

const PATHS: number = 1000;
/** At high rates h2load releases each connection's requests this often. */
const TICK_MS: number = 10;

/** Connections open a millisecond apart in groups, or all would send at the same instant of each tick. */
function fixedRate(perSecond: number, { connections, seconds }: Load): string[] {
  return [
    '--h1',
    `--rps=${perSecond / connections}`,
    `--requests=${Math.round(perSecond * seconds)}`,
    `--rate=${Math.ceil(connections / TICK_MS)}`,
    '--rate-period=1ms',
  ];
}

function requestsOf(url: string, { variesPaths, isGrpc, upload }: Load): string[] {
  const urlOf = (item: number): string => `${url}/items/${(item * 7919) % 100_003}?page=${item % 50}\n`;
  const urls = (): string => Array.from({ length: PATHS }, (_, item) => urlOf(item)).join('');
  return [
    ...(upload ? [`--data=${writeScratch('upload', upload)}`] : []),
    ...(isGrpc ? ['--header=content-type: application/grpc', '--header=te: trailers'] : []),
    variesPaths ? `--input-file=${writeScratch('urls', urls())}` : url,
  ];
}

export async function runH2load(url: string, load: Load): Promise<LoadResult> {
  const { core, connections, streams = 1, seconds, perSecond } = load;
  const log: string = writeScratch('h2load.log', '');
  const flags: string[] = [`-c${connections}`, `-m${streams}`, `--log-file=${log}`];
  flags.push(...(perSecond ? fixedRate(perSecond, load) : [`-D${seconds}`]));
  const h2load: ChildProcess = spawnPinned(core, ['h2load', ...flags, ...requestsOf(url, load)], 'pipe');
  const [output, [code]] = await Promise.all([text(h2load.stdout!), once(h2load, 'exit')]);
  const [, elapsed, unit, succeeded, failed] = SUMMARY.exec(output) ?? [];
  if (code !== 0 || !succeeded) throw new Error(`h2load failed on ${url} with exit code ${code}`);
  // Each line holds a request's start, status and microseconds.
  const lines: string[] = readFileSync(log, 'utf8').trimEnd().split('\n');
  const latencies: number[] = lines.map((line) => Number(line.split('\t')[2]) / 1000);
  return {
    requests: Number(succeeded),
    seconds: Number(elapsed) / (unit === 'ms' ? 1000 : 1),
    p50: percentile(latencies, 0.5),
    p99: percentile(latencies, 0.99),
    errors: { failed: Number(failed) },
  };
}
