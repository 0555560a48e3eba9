// How a memory limit is divided between pollers. The image's tests measure the outcome under a real cgroup.

import { expect, test } from 'vitest';
import { heapLimits } from '../../../src/control-plane/pollers/sizing.ts';

const MB = 2 ** 20;

test.each([
  { megabytes: 512, pollers: 1, young: 24, old: 232 },
  { megabytes: 4096, pollers: 1, young: 24, old: 2024 },
  { megabytes: 512, pollers: 4, young: 12, old: 52 },
  { megabytes: 1000, pollers: 3, young: 24, old: 142 },
  { megabytes: 128, pollers: 4, young: 12, old: 36 },
])('$pollers in $megabytes MB get $young + $old MB each', ({ megabytes, pollers, young, old }) => {
  expect(heapLimits(pollers, megabytes * MB)).toEqual({
    maxYoungGenerationSizeMb: young,
    maxOldGenerationSizeMb: old,
  });
});

test.each([0, 2 ** 63, 2 ** 64])(
  'a limit of %d is none, and only the young generation is bounded',
  (limit) => {
    expect(heapLimits(2, limit)).toEqual({ maxYoungGenerationSizeMb: 24 });
  },
);
