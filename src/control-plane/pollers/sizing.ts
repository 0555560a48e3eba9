// How many pollers to run, and how large their heaps may grow.

import { readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import type { ResourceLimits } from 'node:worker_threads';
import type { Logger } from 'pino';
import type { Config } from '../../core/config/schema.ts';
import { containerLimit } from '../../core/process-memory.ts';
import { StartError } from '../errors.ts';

const MOST_BY_DEFAULT = 4;
const SHARING_NEEDS = 'more than one poller needs Linux and Node 22.12 or later';

export function pollerCount(wanted: Config['pollers'], log: Logger): number {
  const count = wanted === 'auto' ? Math.min(allowedCpus(), MOST_BY_DEFAULT) : wanted;
  if (count === 1 || canSharePorts()) return count;
  const here = `this is Node ${process.versions.node} on ${process.platform}`;
  if (wanted !== 'auto') throw new StartError(`pollers is ${wanted}, but ${SHARING_NEEDS}; ${here}`, 2);
  log.info(`running one poller: ${SHARING_NEEDS}; ${here}`);
  return 1;
}

/** `reusePort` came with Node 22.12 and 23.1. */
export function canSharePorts(): boolean {
  const [major = 0, minor = 0] = process.versions.node.split('.').map(Number);
  const firstMinor = { 22: 12, 23: 1 }[major] ?? (major < 22 ? Infinity : 0);
  return process.platform === 'linux' && minor >= firstMinor;
}

/** Rounded down, since a poller too many would get the whole container throttled. */
export function allowedCpus(): number {
  const v2 = readCgroup('cpu.max');
  const [quota, period] = v2?.split(' ') ?? [
    readCgroup('cpu/cpu.cfs_quota_us'),
    readCgroup('cpu/cpu.cfs_period_us'),
  ];
  const share = Number(quota) / Number(period);
  return Math.min(availableParallelism(), share > 0 ? Math.max(1, Math.floor(share)) : Infinity);
}

function readCgroup(file: string): string | undefined {
  try {
    return readFileSync(`/sys/fs/cgroup/${file}`, 'utf8');
  } catch {
    return undefined;
  }
}

const MB = 2 ** 20;
/** The rest is for Node itself, the main thread and the bytes in transit, which are held outside the heaps. */
const POLLERS_SHARE = 0.5;
/** A poller with less might not get through loading its code. */
const SMALLEST_HEAP_MB = 48;
/**
 * Under steady traffic V8 doubles a young generation again and again, up to 192 MB, which looks like a leak. Half of
 * this size is too little for 1,000 requests at once, and serves 15% fewer. V8 takes three times a power of two.
 */
const YOUNG_MB = 24;

/** For each of `pollers`. Left alone, Node lets every thread grow to half of a container's memory, or 256 MB if more. */
export function heapLimits(pollers: number, limit: number = process.constrainedMemory()): ResourceLimits {
  if (containerLimit(limit) === undefined) return { maxYoungGenerationSizeMb: YOUNG_MB };
  const heap = Math.max(SMALLEST_HEAP_MB, Math.floor((limit * POLLERS_SHARE) / pollers / MB));
  const young = heap >= 4 * YOUNG_MB ? YOUNG_MB : YOUNG_MB / 2;
  return { maxYoungGenerationSizeMb: young, maxOldGenerationSizeMb: heap - young };
}
