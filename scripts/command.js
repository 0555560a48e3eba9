// Writes the `weir` command. Users run it by this path too, so the path stays whatever the sources' layout.

import { mkdirSync, writeFileSync } from 'node:fs';

const folder = new URL('../dist/cli/', import.meta.url);

mkdirSync(folder, { recursive: true });
writeFileSync(new URL('main.js', folder), "#!/usr/bin/env node\nimport '../ops/cli/main.js';\n", {
  mode: 0o755,
});
