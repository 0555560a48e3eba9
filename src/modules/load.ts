// Loads users' code, for handlers and valves alike.

import { stat } from 'node:fs/promises';
import { pathToFileURL } from 'node:url';
import type { Logger } from 'pino';
import { within } from '../io/deadline.ts';
import { toError } from '../telemetry/thrown.ts';
import type { Closable } from './instances.ts';
import { surviveStrayErrors } from './stray-errors.ts';

/** For a module to be imported and to start. */
export const LOAD_TIMEOUT = 10_000;
export const TOO_SLOW: string = `it did not start within ${LOAD_TIMEOUT / 1000}s`;
export const EXITED = 'it called process.exit';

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

/** Node remembers a URL's outcome for good, so a file that has been mended needs a new one. */
export async function moduleUrl(file: string): Promise<string> {
  const stats = await stat(file).catch((error: NodeJS.ErrnoException) => {
    throw error.code === 'ENOENT' ? new Error('there is no such file') : error;
  });
  if (!stats.isFile()) throw new Error('it is not a file');
  return `${pathToFileURL(file)}?changed=${stats.ctimeMs}`;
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
