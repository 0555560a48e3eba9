// Keeps a poller alive when users' code throws or rejects outside any call from Weir.

import type { Logger } from 'pino';

const OWN_CODE = new URL('..', import.meta.url).href;
const NODE_FRAME = /[( ]node:|<anonymous>\)?$/;

let isInstalled = false;

/** For this thread only, and only once it holds users' code. */
export function surviveStrayErrors(log: Logger): void {
  if (isInstalled) return;
  isInstalled = true;
  const report = (error: unknown): void => log.error({ err: error }, 'a module left an error unhandled');
  process.on('unhandledRejection', report);
  process.on('uncaughtException', (error) => {
    // A fault of Weir's own may have left slots or connections miscounted, so that stays fatal.
    if (isOwnFault(error)) throw error;
    report(error);
  });
}

function isOwnFault(error: unknown): boolean {
  // Weir makes abort errors, but only users' code can leave one unhandled.
  if (!(error instanceof Error) || error.name === 'AbortError') return false;
  const frames = String(error.stack)
    .split('\n')
    .filter((line) => line.startsWith('    at ') && !NODE_FRAME.test(line));
  return frames.length > 0 && frames.every((frame) => frame.includes(OWN_CODE));
}
