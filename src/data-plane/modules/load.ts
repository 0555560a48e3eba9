// Loads users' code, for handlers and valves alike, and keeps its exits and stray errors from ending the poller.

import { pathToFileURL } from 'node:url';
import type { Logger } from 'pino';
import { within } from '../../core/clock.ts';
import { toError } from '../../core/log/thrown.ts';
import { EXITED, LOAD_TIMEOUT, moduleUrl, TOO_SLOW } from '../../core/module-files.ts';
import { crash } from '../io/crash.ts';
import type { Closable } from './instances.ts';

export type Exports = Record<string, unknown>;

/** The loads that are under way, each with the way to fail it. */
const loads = new Set<{ file: string; fail(error: Error): void }>();
let isExitGuarded = false;

/** Imports `file` and has `start` make an instance of its exports. A failure of either is one line that names the file. */
export async function loadModule<Instance extends object>(
  file: string,
  log: Logger,
  start: (exports: Exports) => Instance | Promise<Instance>,
): Promise<Instance> {
  surviveStrayErrors(log);
  guardExit();
  const load = { file, fail: (_: Error): void => {} };
  const exiting = new Promise<never>((_, reject) => {
    load.fail = reject;
  });
  loads.add(load);
  const starting = importFile(file).then(start);
  try {
    return await within(LOAD_TIMEOUT, Promise.race([exiting, starting]), TOO_SLOW);
  } catch (error) {
    starting.then((late: Closable) => late.close?.()).catch(() => {}); // the failure is reported here
    throw new Error(`cannot load ${file}: ${firstLine(toError(error))}`, { cause: error });
  } finally {
    loads.delete(load);
  }
}

async function importFile(file: string): Promise<Exports> {
  const exports: Exports = await import(await moduleUrl(file));
  const compiled = exports.default as Exports | undefined;
  // CommonJS that a compiler made from an ES module has its exports one level down.
  return compiled?.__esModule ? compiled : exports;
}

/** A module that gives up with `process.exit` while it starts fails its load, and spares the poller's connections. */
function guardExit(): void {
  if (isExitGuarded) return;
  isExitGuarded = true;
  const { exit } = process;
  process.exit = (code): never => {
    const error = new Error(EXITED);
    Error.captureStackTrace(error, process.exit);
    const stack = String(error.stack);
    // By name alone, since Node resolves the links in a path, such as those of a mounted ConfigMap.
    const callers = [...loads].filter(({ file }) =>
      stack.includes(pathToFileURL(file).href.replace(/.*\//, '/')),
    );
    if (callers.length === 0) return exit(code);
    for (const { fail } of callers) fail(error);
    throw error;
  };
}

function firstLine({ name, message }: Error): string {
  return (name === 'Error' ? message : `${name}: ${message}`).split('\n', 1)[0]!;
}

// Keeps a poller alive when users' code throws or rejects outside any call from Weir.

const OWN_CODE = new URL('../..', import.meta.url).href;
const NODE_FRAME = /[( ]node:|<anonymous>\)?$/;
/** A user's module may be installed as a package too, but has a query in its URL. */
const LIBRARY_FRAME = /[\\/]node_modules[\\/][^?]*$/;

let isInstalled = false;

/** For this thread only, and only once it holds users' code. */
function surviveStrayErrors(log: Logger): void {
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
