// Keeps a poller alive when users' code throws or rejects outside any call from Weir.

import type { Logger } from 'pino';
import { crash } from '../io/crash.ts';
import { toError } from '../telemetry/thrown.ts';

const OWN_CODE = new URL('..', import.meta.url).href;
const NODE_FRAME = /[( ]node:|<anonymous>\)?$/;
/** A user's module may be installed as a package too, but has a query in its URL. */
const LIBRARY_FRAME = /[\\/]node_modules[\\/][^?]*$/;

let isInstalled = false;

/** For this thread only, and only once it holds users' code. */
export function surviveStrayErrors(log: Logger): void {
  if (isInstalled) return;
  isInstalled = true;
  const report = (error: unknown): void => log.error({ err: error }, 'a module left an error unhandled');
  process.on('unhandledRejection', report);
  process.on('uncaughtException', (error) => (isOwnFault(toError(error)) ? crash(error) : report(error)));
}

/** For the callbacks that do not call `crash` themselves: the stack starts in Weir, and never enters users' code. */
function isOwnFault({ name, stack = '' }: Error): boolean {
  // Weir makes abort errors, but only users' code can leave one unhandled.
  if (name === 'AbortError') return false;
  const frames = stack.split('\n').filter((line) => line.startsWith('    at ') && !NODE_FRAME.test(line));
  const isOwn = (frame: string = ''): boolean => frame.includes(OWN_CODE);
  return isOwn(frames.at(-1)) && frames.every((frame) => isOwn(frame) || LIBRARY_FRAME.test(frame));
}
