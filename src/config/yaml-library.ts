// The YAML library, loaded on first use: it takes 40 ms, and plain JSON does without it.

import { createRequire } from 'node:module';

type Library = typeof import('yaml');

// The first use may be a reload while file descriptors are short. Node 20 never retries an import() that has
// failed, but it does retry a require(). It also remembers a package.json as missing, so that is read now.
const require = createRequire(import.meta.url);
const entry = require.resolve('yaml');
let library: Library | undefined;

export function yaml(): Library {
  library ??= require(entry) as Library;
  return library;
}
