// For the image's build: removes from ./node_modules what Node never loads. Licences and manifests stay.

import { existsSync, globSync, readFileSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';

const LICENCE = /^(licen[cs]e|notice|copying)/i;
const ANYWHERE = ['**/*.map', '**/*.d.{ts,cts,mts}', '**/*.md'];
/** Only at a package's top, since deeper down such a name may be code. */
const AT_THE_TOP = [
  '.github',
  'benchmark',
  'benchmarks',
  'coverage',
  'docs',
  'example',
  'examples',
  'test',
  'tests',
];
/** Sources, and builds for browsers, bundlers or the other module system. */
const OTHER_BUILDS = [
  '@grpc/grpc-js/src',
  '@js-sdsl/ordered-map/dist/{esm,umd}',
  '@opentelemetry/api/build/{esm,esnext}',
  'protobufjs/dist',
  'yaml/browser',
  'zod/src',
  'zod/**/*.cjs',
];

if (existsSync('node_modules/typescript'))
  throw new Error('this would damage a checkout: run it only after `npm prune --omit=dev`');

const packages = Object.keys(JSON.parse(readFileSync('package-lock.json', 'utf8')).packages).filter(Boolean);
const unused = [
  ...globSync([...ANYWHERE, ...OTHER_BUILDS].map((pattern) => `node_modules/${pattern}`)),
  ...packages.flatMap((folder) => AT_THE_TOP.map((name) => join(folder, name))),
];

for (const path of unused) {
  if (!LICENCE.test(basename(path))) rmSync(path, { recursive: true, force: true });
}
