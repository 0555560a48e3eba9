// Loads users' code, for handlers and valves alike.

import { stat } from 'node:fs/promises';
import { pathToFileURL } from 'node:url';
import type { Logger } from 'pino';
import type { Closable } from './instances.ts';
import { surviveStrayErrors } from './stray-errors.ts';

/** For a module to be imported and to start. */
export const LOAD_TIMEOUT = 10_000;

export type Exports = Record<string, unknown>;

/** Imports `file` and has `start` make an instance of its exports. A failure of either is one line that names the file. */
export async function loadModule<Instance extends object>(
  file: string,
  log: Logger,
  start: (exports: Exports) => Instance | Promise<Instance>,
): Promise<Instance> {
  surviveStrayErrors(log);
  const starting = importFile(file).then(start);
  let timer: NodeJS.Timeout | undefined;
  const overdue = new Promise<never>((_, reject) => {
    timer = setTimeout(() => {
      reject(new Error(`it did not start within ${LOAD_TIMEOUT / 1000}s`));
      starting.then((late: Closable) => late.close?.()).catch(() => {}); // the failure has been reported
    }, LOAD_TIMEOUT);
  });
  try {
    return await Promise.race([starting, overdue]);
  } catch (error) {
    throw new Error(`cannot load ${file}: ${firstLine(error)}`, { cause: error });
  } finally {
    clearTimeout(timer);
  }
}

async function importFile(file: string): Promise<Exports> {
  const stats = await stat(file).catch((error: NodeJS.ErrnoException) => {
    throw error.code === 'ENOENT' ? new Error('there is no such file') : error;
  });
  if (!stats.isFile()) throw new Error('it is not a file');
  // Node remembers a URL's outcome for good, so a file that has been mended needs a new one.
  const exports: Exports = await import(`${pathToFileURL(file)}?changed=${stats.ctimeMs}`);
  const compiled = exports.default as Exports | undefined;
  // CommonJS that a compiler made from an ES module has its exports one level down.
  return compiled?.__esModule ? compiled : exports;
}

function firstLine(error: unknown): string {
  const isPlain = error instanceof Error && error.name === 'Error';
  return (isPlain ? error.message : String(error)).split('\n', 1)[0]!;
}
