// How the files of users' modules are imported, by the pollers and by the trial that comes before them.

import { stat } from 'node:fs/promises';
import { pathToFileURL } from 'node:url';

/** For a module to be imported and to start. */
export const LOAD_TIMEOUT = 10_000;
export const TOO_SLOW: string = `it did not start within ${LOAD_TIMEOUT / 1000}s`;
export const EXITED = 'it called process.exit';

/** Node remembers a URL's outcome for good, so a file that has been mended needs a new one. */
export async function moduleUrl(file: string): Promise<string> {
  const stats = await stat(file).catch((error: NodeJS.ErrnoException) => {
    throw error.code === 'ENOENT' ? new Error('there is no such file') : error;
  });
  if (!stats.isFile()) throw new Error('it is not a file');
  return `${pathToFileURL(file)}?changed=${stats.ctimeMs}`;
}
