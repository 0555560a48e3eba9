// A service that keeps requests open.

import { createHolder } from '../../data-plane/limits/heavy.ts';

createHolder().listen({ port: 3000, backlog: 4096 });

process.once('SIGTERM', () => process.exit());
