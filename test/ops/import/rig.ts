// Imports files written for a test, and loads the result as `weir check` would.

import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { loadConfigFile } from '../../../src/control-plane/sources/file/load.ts';
import { importFile } from '../../../src/ops/import/import-file.ts';
import { tempDir, tempFile } from '../../support/temp-dir.ts';

type Options = Parameters<typeof importFile>[1];

export const sample = (name: string) => fileURLToPath(new URL(`samples/${name}`, import.meta.url));

export async function importPath(path: string, options?: Options) {
  const { yaml, notes } = await importFile(path, options);
  const config = await loadConfigFile(tempFile('weir.yaml', yaml), {});
  return { ...config, http: config.connectors.http!, yaml, notes: notes.join('\n') };
}

/** Imports the first of the files. */
export function importFiles(files: Record<string, string | Buffer>, options?: Options) {
  const directory = tempDir();
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(directory, name)), { recursive: true });
    writeFileSync(join(directory, name), content);
  }
  return importPath(join(directory, Object.keys(files)[0]!), options);
}

export const properties = (text: string | Buffer, options?: Options) =>
  importFiles({ 'application.properties': text }, options);
export const yaml = (text: string, options?: Options) => importFiles({ 'application.yml': text }, options);
export const service = (body: string) =>
  importFiles({ 'server.xml': `<Server><Service>${body}</Service></Server>` });
