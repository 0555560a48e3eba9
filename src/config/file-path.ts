// Paths in a configuration. They come out absolute, so that they mean the same in every thread and on every parse.

import { dirname, resolve } from 'node:path';
import { z } from 'zod';
import type { Text } from './refuse.ts';

let folder = '.';

/** A relative path starts from the configuration file's folder or, without a file, from the working directory. */
export const filePath: Text = z
  .string()
  .trim()
  .min(1, 'expected the path of a file')
  .overwrite((path) => resolve(folder, path));

/** Runs `parse`, which has to be synchronous, with relative paths starting beside `file`. */
export function withPathsBeside<Parsed>(file: string, parse: () => Parsed): Parsed {
  folder = dirname(file);
  try {
    return parse();
  } finally {
    folder = '.';
  }
}
