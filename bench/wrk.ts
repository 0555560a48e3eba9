// Drives load with wrk.
import type { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { spawnPinned } from './service.ts';

const SCRIPT: string = fileURLToPath(new URL('./wrk.lua', import.meta.url));

export interface Load {
  core: number;
  connections: number;
  /** Requests at once on each connection, over HTTP/2. */
  streams?: number;
  seconds: number;
}

export interface LoadResult {
  requests: number;
  seconds: number;
  /** Latencies in milliseconds. */
  p50: number;
  p99: number;
  /** Counts by kind; `status` is of responses from 400 up. */
  errors: Record<string, number>;
}

export async function runWrk(url: string, { core, connections, seconds }: Load): Promise<LoadResult> {
  const command: string[] = ['wrk', '-t1', `-c${connections}`, `-d${seconds}s`, '--script', SCRIPT, url];
  const wrk: ChildProcess = spawnPinned(core, command, 'pipe');
  const [output, [code]] = await Promise.all([text(wrk.stdout!), once(wrk, 'exit')]);
  if (code !== 0) throw new Error(`wrk failed on ${url} with exit code ${code}`);
  return JSON.parse(output.trimEnd().split('\n').at(-1)!);
}
