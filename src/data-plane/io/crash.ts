// Ends a poller when something escapes Weir's own code, which may have left slots or connections miscounted.

import { isMainThread } from 'node:worker_threads';

/** For the outermost frame of a callback, or the end of a chain of promises. */
export function crash(error: unknown): never {
  // Any listener, be it for users' stray errors or from a preloaded agent, would keep the thread alive.
  if (!isMainThread) process.removeAllListeners('uncaughtException').removeAllListeners('unhandledRejection');
  throw error;
}
