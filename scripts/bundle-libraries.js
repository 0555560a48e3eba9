// Runs after tsc. Weir uses a small part of two very large libraries, so they are development dependencies, and this
// bundles that part into the module that loads it, with the licences beside it. Plain JavaScript, for any Node.

import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { basename, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const ROOT = fileURLToPath(new URL('..', import.meta.url));

/** Each `entry` is imported only when it is needed. `inlined` are its neighbours that import the library too. */
const BUNDLES = [
  { entry: 'dist/control-plane/kubernetes/kubeconfig.js', inlined: [] },
  {
    entry: 'dist/data-plane/tracing/tracing.js',
    inlined: ['./attributes.js', './request-spans.js', './sdk.js'],
  },
];

const installed = Object.keys(manifestOf('.').dependencies);
const common = { absWorkingDir: ROOT, bundle: true, platform: 'node', format: 'esm', metafile: true };

/** KubeConfig imports the generated API and node-fetch only to make clients, which Weir never asks of it. */
const withoutGeneratedApi = {
  name: 'without-generated-api',
  setup(bundler) {
    bundler.onLoad({ filter: /client-node[\\/]dist[\\/]gen[\\/]index\.js$/ }, () => ({
      contents: `export { createConfiguration } from './configuration.js';
        export { ServerConfiguration } from './servers.js';`,
    }));
    bundler.onLoad({ filter: /node_modules[\\/]node-fetch[\\/]/ }, () => ({
      contents: 'export default fetch; export const Headers = globalThis.Headers;',
    }));
  },
};

for (const part of BUNDLES) await bundle(part);
await checkImports();

async function bundle({ entry, inlined }) {
  const folder = join(ROOT, dirname(entry));
  const notices = `${basename(entry)}.LICENSES.txt`;
  const { metafile } = await build({
    ...common,
    entryPoints: [entry],
    outfile: entry,
    allowOverwrite: true,
    target: 'node20.19',
    // The files that Node itself would pick, and so the ones that the tests run.
    conditions: [],
    external: installed,
    plugins: [withoutGeneratedApi, keepApart(folder, inlined)],
    banner: {
      js: `// Holds the libraries that are named in ${notices}.
import { createRequire as createBundleRequire } from 'node:module';
const require = createBundleRequire(import.meta.url);`,
    },
  });
  writeFileSync(join(folder, notices), packagesIn(metafile.outputs[entry]).map(noticeOf).join('\n\n'));
  for (const file of inlined) rmSync(join(folder, file));
}

/** Weir's other modules stay imports, since a copy would have state of its own. */
function keepApart(folder, inlined) {
  return {
    name: 'keep-apart',
    setup(bundler) {
      bundler.onResolve({ filter: /^\./ }, ({ path, resolveDir }) =>
        resolveDir === folder && !inlined.includes(path) ? { external: true } : undefined,
      );
    },
  };
}

function packagesIn({ inputs }) {
  const folders = Object.keys(inputs).flatMap(
    (file) => file.match(/^.*node_modules\/(?:@[^/]+\/)?[^/]+/) ?? [],
  );
  return [...new Set(folders)].sort();
}

function noticeOf(folder) {
  const { name, version, license } = manifestOf(folder);
  const texts = readdirSync(join(ROOT, folder))
    .filter((file) => /^(licen[cs]e|notice|copying)/i.test(file))
    .map((file) => readFileSync(join(ROOT, folder, file), 'utf8').trim());
  if (texts.length === 0) throw new Error(`${name} has no licence file, so it cannot be bundled`);
  return `===== ${name}@${version} (${license}) =====\n\n${texts.join('\n\n')}\n`;
}

/** A checkout has every package, so without this a missing one would show only on a user's machine. */
async function checkImports() {
  const { metafile } = await build({
    ...common,
    entryPoints: ['dist/index.js', 'dist/ops/cli/main.js', 'dist/data-plane/main.js'],
    packages: 'external',
    outdir: 'unwritten',
    write: false,
    logLevel: 'error',
  });
  for (const [file, { imports }] of Object.entries(metafile.inputs)) {
    for (const { path, external, kind } of imports) {
      // A bundled library may try to require an optional package.
      if (!external || kind === 'require-call' || isBuiltin(path) || path === '<runtime>') continue;
      if (!installed.some((name) => `${path}/`.startsWith(`${name}/`)))
        throw new Error(`${file} imports ${path}, which is neither among the dependencies nor bundled`);
    }
  }
}

function manifestOf(folder) {
  return JSON.parse(readFileSync(join(ROOT, folder, 'package.json'), 'utf8'));
}
