// Scratch files that disappear with the test.

import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { cleanUp } from './cleanup.ts';

export function tempDir(): string {
  const directory = mkdtempSync(join(tmpdir(), 'weir-'));
  cleanUp(() => rmSync(directory, { recursive: true, force: true, maxRetries: 5 }));
  return directory;
}

export function tempFile(name: string, content: string | Buffer): string {
  const path = join(tempDir(), name);
  writeFileSync(path, content);
  return path;
}
