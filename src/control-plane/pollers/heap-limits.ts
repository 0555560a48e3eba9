// Sizes the pollers' heaps. Left alone, Node lets every thread grow to half of a container's memory, and to 256 MB at
// the least, as if it were the only one.

import type { ResourceLimits } from 'node:worker_threads';
import { containerLimit } from '../../core/process-memory.ts';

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

/** For each of `pollers`. */
export function heapLimits(pollers: number, limit: number = process.constrainedMemory()): ResourceLimits {
  if (containerLimit(limit) === undefined) return { maxYoungGenerationSizeMb: YOUNG_MB };
  const heap = Math.max(SMALLEST_HEAP_MB, Math.floor((limit * POLLERS_SHARE) / pollers / MB));
  const young = heap >= 4 * YOUNG_MB ? YOUNG_MB : YOUNG_MB / 2;
  return { maxYoungGenerationSizeMb: young, maxOldGenerationSizeMb: heap - young };
}
