// How a failed command ends.

import { CommanderError } from 'commander';

/** Prints what the user needs to know, and returns the exit code. */
export function reportFailure(error: unknown): number {
  // Commander has had its say already, be it help, the version or a complaint about usage.
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  // An error that names an exit code was foreseen, and its message is complete. Any other keeps its stack.
  if (error instanceof Error && 'exitCode' in error && typeof error.exitCode === 'number') {
    console.error(error.message);
    return error.exitCode;
  }
  console.error(error);
  return 1;
}
