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
  variesPaths?: boolean;
  isGrpc?: boolean;
  seconds: number;
  /** POST this. */
  upload?: string;
  /** Ask the peer to close each connection after its response. */
  newConnections?: boolean;
  /** A fixed rate in all, over HTTP/1.1. Without it, the load is as much as the peer takes. */
  perSecond?: number;
  /** An answer may take as long as the run, rather than wrk's two seconds. */
  isPatient?: boolean;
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

export async function runWrk(url: string, load: Load): Promise<LoadResult> {
  const { core, connections, seconds, upload, newConnections } = load;
  const command: string[] = ['wrk', '-t1', `-c${connections}`, `-d${seconds}s`, '--script', SCRIPT];
  if (newConnections) command.push('--header', 'Connection: close');
  if (load.isPatient) command.push(`--timeout=${seconds}s`);
  command.push(url);
  if (upload) command.push('--', upload);
  const wrk: ChildProcess = spawnPinned(core, command, 'pipe');
  const [output, [code]] = await Promise.all([text(wrk.stdout!), once(wrk, 'exit')]);
  if (code !== 0) throw new Error(`wrk failed on ${url} with exit code ${code}`);
  return JSON.parse(output.trimEnd().split('\n').at(-1)!);
}
