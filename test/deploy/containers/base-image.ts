// A stand-in for the official Node image, put together from this machine's programs, so that nothing is pulled.

import { execFileSync } from 'node:child_process';
import {
  chmodSync,
  cpSync,
  existsSync,
  mkdirSync,
  realpathSync,
  renameSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import type { Podman } from './podman.ts';

const NAME = 'localhost/node-stand-in:24';
const PROGRAMS = ['/bin/sh', '/bin/chmod', '/bin/ln', '/usr/bin/env'];
const ARCHIVE = resolve(
  import.meta.dirname,
  `../../../node_modules/.cache/base-image/${process.version}.tar`,
);

export async function importBaseImage(podman: Podman): Promise<string> {
  if (!existsSync(ARCHIVE)) packRoot(join(podman.home, 'base'));
  await podman.run('import', '--change=ENV PATH=/usr/local/bin:/usr/bin:/bin', ARCHIVE, NAME);
  return NAME;
}

function packRoot(root: string): void {
  const copy = (from: string, to = from) => cpSync(realpathSync(from), join(root, to), { recursive: true });
  const npm = realpathSync(output('sh', '-c', 'command -v npm'));

  copy(process.execPath, '/usr/local/bin/node');
  copy(resolve(npm, '../..'), '/usr/local/lib/node_modules/npm');
  symlinkSync('../lib/node_modules/npm/bin/npm-cli.js', join(root, 'usr/local/bin/npm'));
  for (const file of [...PROGRAMS, ...[process.execPath, ...PROGRAMS].flatMap(librariesOf)]) copy(file);
  for (const folder of ['etc', 'root', 'tmp']) mkdirSync(join(root, folder));
  writeFileSync(join(root, 'etc/passwd'), 'root:x:0:0::/root:/bin/sh\n');
  chmodSync(root, 0o755);

  mkdirSync(dirname(ARCHIVE), { recursive: true });
  output('tar', '--create', '--file', `${ARCHIVE}.partial`, '--directory', root, '.');
  renameSync(`${ARCHIVE}.partial`, ARCHIVE);
}

function librariesOf(program: string): string[] {
  return output('ldd', program).match(/\/\S+/g) ?? [];
}

function output(command: string, ...args: string[]): string {
  return execFileSync(command, args, { encoding: 'utf8' }).trim();
}
