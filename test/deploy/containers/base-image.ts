// Stand-ins for the official Node and Prometheus images, put together from this machine's programs, so that nothing is pulled.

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

export async function importBaseImage(podman: Podman, name = NAME): Promise<string> {
  if (!existsSync(ARCHIVE)) packRoot(join(podman.home, 'base'));
  await podman.run('import', '--change=ENV PATH=/usr/local/bin:/usr/bin:/bin', ARCHIVE, name);
  return name;
}

/** Laid out as the official image is, as far as its default command goes. */
export async function importPrometheusImage(podman: Podman, name: string): Promise<void> {
  const root = join(podman.home, 'prometheus');
  const program = output('sh', '-c', 'command -v prometheus');
  cpSync(realpathSync(program), join(root, 'bin/prometheus'));
  for (const library of librariesOf(program)) cpSync(realpathSync(library), join(root, library));
  for (const folder of ['etc/prometheus', 'prometheus']) mkdirSync(join(root, folder), { recursive: true });
  chmodSync(join(root, 'prometheus'), 0o777);
  chmodSync(root, 0o755);
  output('tar', '--create', '--file', `${root}.tar`, '--directory', root, '.');
  const changes = [
    'USER 65534',
    'ENTRYPOINT ["/bin/prometheus"]',
    'CMD ["--config.file=/etc/prometheus/prometheus.yml", "--storage.tsdb.path=/prometheus"]',
  ];
  await podman.run('import', ...changes.map((change) => `--change=${change}`), `${root}.tar`, name);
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
