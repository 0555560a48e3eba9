import { expect, test } from 'vitest';
import { FLOODS } from './fuzz/floods.ts';
import { startCounting } from './fuzz/work.ts';

const workOf = await startCounting();

test.each(FLOODS)('work is linear in the bytes of a $name', async ({ run }) => {
  const small = await workOf(() => run(512));
  const large = await workOf(() => run(8 * 512));
  expect(small.blocks).toBeGreaterThan(0);
  // Eight times the bytes. Quadratic work would be 64 times as much.
  // The slack is for blocks that V8 reports as one when their counts match, and for a buffer that doubles.
  expect(large.blocks).toBeLessThanOrEqual(12 * small.blocks);
  expect(large.bytes).toBeLessThanOrEqual(16 * small.bytes);
});
