// The plain values that many keys share: names, lists and the paths of files.

import { dirname, resolve } from 'node:path';
import { z } from 'zod';

const NOT_A_NAME = 'a name is 1 to 63 letters, digits, - and _, and starts with a letter or digit';

/** Names appear as metric labels, in URLs and in dotted keys. */
export const name = z.string().regex(/^[a-zA-Z0-9][\w-]{0,62}$/, NOT_A_NAME);

/** Also the names of what comes from a cluster. Only they have colons, so they never clash with the file's. */
export const anyName = z.string().regex(/^[a-zA-Z0-9][\w-]{0,62}(:[\w:-]{1,900})?$/, NOT_A_NAME);

/** Widens the input type to what `tidy` accepts for any list: one item alone. */
export function oneOrMore<Item, Input>(list: z.ZodType<Item[], Input[]>): z.ZodType<Item[], Input | Input[]> {
  return list;
}

export type Text = z.ZodType<string, string>;

/** No message repeats it. */
export const secretText: Text = z.string('expected text').trim();

export const configMapName: Text = z
  .string()
  .trim()
  .max(253)
  .regex(
    /^[a-z0-9]([a-z0-9-]*[a-z0-9])?(\.[a-z0-9]([a-z0-9-]*[a-z0-9])?)*$/,
    'expected the name of a ConfigMap: lower-case letters, digits, "-" and "."',
  );

/** Fails the transform in progress. */
export function refuse(context: z.RefinementCtx, message: string): never {
  context.addIssue(message);
  return z.NEVER;
}

// Paths in a configuration. They come out absolute, so that they mean the same in every thread and on every parse.

let folder = '.';

const pathText = z.string().trim().min(1, 'expected the path of a file');

/** A relative path starts from the configuration file's folder or, without a file, from the working directory. */
export const filePath: Text = pathText.overwrite((path) => resolve(folder, path));

/** Starts the name of a PEM that comes from a cluster's object, and not from a file. */
export const FROM_CLUSTER = 'kubernetes:';

export const pemFile: Text = pathText.overwrite((path) =>
  path.startsWith(FROM_CLUSTER) ? path : resolve(folder, path),
);

/** Runs `parse`, which has to be synchronous, with relative paths starting beside `file`. */
export function withPathsBeside<Parsed>(file: string, parse: () => Parsed): Parsed {
  folder = dirname(file);
  try {
    return parse();
  } finally {
    folder = '.';
  }
}
