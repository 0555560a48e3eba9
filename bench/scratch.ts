// A temporary directory for generated configuration and payloads, removed at exit.
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export const scratchDirectory: string = mkdtempSync(join(tmpdir(), 'weir-bench-'));
// Started by root, nginx reads its files as an unprivileged user.
chmodSync(scratchDirectory, 0o755);
process.on('exit', () => rmSync(scratchDirectory, { recursive: true, force: true }));

export function writeScratch(name: string, content: string): string {
  const path: string = join(scratchDirectory, name);
  writeFileSync(path, content);
  chmodSync(path, 0o644);
  return path;
}
