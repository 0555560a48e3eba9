// Bundles the console's browser code, in memory. Plain JavaScript, for any Node.

import { basename } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

/** Resolves with the content of each file by its name. */
export async function bundleConsole() {
  const { outputFiles } = await build({
    absWorkingDir: fileURLToPath(new URL('../../src/ops/console', import.meta.url)),
    entryPoints: { index: 'index.html', icon: 'icon.svg', console: 'main.tsx' },
    loader: { '.html': 'copy', '.svg': 'copy' },
    bundle: true,
    minify: true,
    format: 'esm',
    target: ['chrome111', 'firefox115', 'safari16.4'],
    outdir: 'bundle',
    write: false,
  });
  return new Map(outputFiles.map(({ path, contents }) => [basename(path), Buffer.from(contents)]));
}
