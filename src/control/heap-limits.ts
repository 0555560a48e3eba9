// Divides a container's memory between the pollers' heaps. Left alone, Node lets every thread grow to half of the
// limit, and to 256 MB at the least, as if it were the only one.

import { totalmem } from 'node:os';
import type { ResourceLimits } from 'node:worker_threads';

const MB = 2 ** 20;
/** The rest is for Node itself, the main thread and the bytes in transit, which are held outside the heaps. */
const POLLERS_SHARE = 0.5;
/** A poller with less might not get through loading its code. */
const SMALLEST_HEAP_MB = 48;
/** V8 rounds a young generation up to three times a power of two. */
const YOUNG_SIZES_MB = [192, 96, 48, 24, 12];

/** For each of `pollers`. Without a memory limit, Node's defaults stand. */
export function heapLimits(pollers: number, limit: number = process.constrainedMemory()): ResourceLimits {
  // No limit reads as 0 or as a huge number, depending on the cgroup version.
  if (!(limit > 0 && limit < totalmem())) return {};
  const heap = Math.max(SMALLEST_HEAP_MB, Math.floor((limit * POLLERS_SHARE) / pollers / MB));
  const young = YOUNG_SIZES_MB.find((size) => size <= heap / 4)!;
  return { maxYoungGenerationSizeMb: young, maxOldGenerationSizeMb: heap - young };
}
