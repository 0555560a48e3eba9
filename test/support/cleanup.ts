// Ties a resource's life to whatever created it: one test, or a whole file.

import { afterAll, onTestFinished, TestRunner } from 'vitest';

/** Runs `release` when the current test ends or, if called at the top of a file, after its last test. */
export function cleanUp(release: () => unknown): void {
  const run = async () => void (await release());
  if (TestRunner.getCurrentTest()) onTestFinished(run);
  else afterAll(run);
}
