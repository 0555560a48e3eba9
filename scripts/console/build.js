// Writes the console to dist/ops/console, with the licences of the libraries inside it.

import { copyFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { bundleConsole } from './bundle.js';

const folder = new URL('../../dist/ops/console/', import.meta.url);

mkdirSync(folder, { recursive: true });
for (const [name, content] of await bundleConsole()) writeFileSync(new URL(name, folder), content);
for (const library of ['preact', 'uplot']) {
  const licence = new URL(`../../node_modules/${library}/LICENSE`, import.meta.url);
  copyFileSync(licence, new URL(`LICENSE.${library}`, folder));
}
