// `npm run generate`: brings the JSON Schema and the reference tables up to date with the sources.

import { writeFileSync } from 'node:fs';
import { generatedFiles } from './generated-files.ts';

for (const { file, text } of generatedFiles()) writeFileSync(file, text);
