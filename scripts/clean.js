// Removes dist before a build, since tsc leaves the output of deleted sources behind. Plain JavaScript, for any Node.

import { rmSync } from 'node:fs';

rmSync(new URL('../dist', import.meta.url), { recursive: true, force: true });
