// The images that the cluster tests run, built with podman and kept as archives until their sources change.

import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync, statSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { importBaseImage, importPrometheusImage } from '../../deploy/containers/base-image.ts';
import { buildImage, digestOf } from '../../deploy/containers/build.ts';
import { Podman } from '../../deploy/containers/podman.ts';

export const ROOT = resolve(import.meta.dirname, '../../..');
export const CACHE = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'weir-cluster');
/** The oldest release that users upgrade from. */
export const RELEASE = '2f2e9d8';

export const IMAGES = {
  /** This checkout's Dockerfile, under the name that the manual gives it. */
  weir: 'weir:0.1.0',
  release: `weir:${RELEASE}`,
  node: 'weir-test-node:1',
  prometheus: 'weir-test-prometheus:1',
};

const BASE_SOURCES = ['test/deploy/containers/base-image.ts'];
const WEIR_SOURCES = ['Dockerfile', 'package.json', 'package-lock.json', 'tsconfig.json', 'scripts', 'src'];
/** Archives of other sources are kept this long, for whoever switches between branches. */
const KEPT_FOR = 60 * 60 * 1000;

export async function imageArchives(): Promise<string[]> {
  const home = mkdtempSync(join(tmpdir(), 'weir-images-'));
  const podman = new Podman(home);

  async function archive(image: string, sources: string[], build: (name: string) => Promise<unknown>) {
    const file = join(
      CACHE,
      `${image.replace(':', '-')}-${digestOf(ROOT, [...BASE_SOURCES, ...sources])}.tar`,
    );
    if (existsSync(file)) return file;
    console.log(`Building the image ${image}.`);
    // A kubelet completes a short name in this way, and podman in another.
    const name = `docker.io/library/${image}`;
    await build(name);
    await podman.run('save', '--output', `${file}.${process.pid}`, name);
    renameSync(`${file}.${process.pid}`, file);
    return file;
  }

  try {
    mkdirSync(CACHE, { recursive: true });
    const archives = [
      await archive(IMAGES.weir, WEIR_SOURCES, (name) => buildImage(podman, name)),
      await archive(IMAGES.release, [], (name) =>
        buildImage(podman, name, checkOutRelease(join(home, 'release'))),
      ),
      await archive(IMAGES.node, [], (name) => importBaseImage(podman, name)),
      await archive(IMAGES.prometheus, [], (name) => importPrometheusImage(podman, name)),
    ];
    removeArchivesBut(archives);
    return archives;
  } finally {
    await podman.close();
    rmSync(home, { recursive: true, force: true });
  }
}

/** Needs the repository's history. */
export function checkOutRelease(folder: string): string {
  mkdirSync(folder, { recursive: true });
  const input = execFileSync('git', ['archive', RELEASE], { cwd: ROOT, maxBuffer: 1 << 28 });
  execFileSync('tar', ['--extract', '--directory', folder], { input });
  return folder;
}

function removeArchivesBut(wanted: string[]): void {
  for (const file of readdirSync(CACHE).map((name) => join(CACHE, name))) {
    const isStale =
      file.includes('.tar') && !wanted.includes(file) && Date.now() - statSync(file).mtimeMs > KEPT_FOR;
    if (isStale) rmSync(file, { force: true });
  }
}
