import fc from 'fast-check';
import { expect, test } from 'vitest';
import { PROPERTIES } from './fuzz/properties.ts';

test.each(PROPERTIES)('%s', async (_, property) => {
  const result = await fc.check(property, { seed: 1, numRuns: 300 });
  expect(result.errorInstance, fc.defaultReportMessage(result)).toBeNull();
});
