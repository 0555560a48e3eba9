// The committed files that follow from the configuration schema, and what each should hold.

import { readFileSync } from 'node:fs';
import { editorSchema } from './json-schema.ts';
import { keyTables } from './key-tables.ts';

const TABLES_MARK = '<!-- The rest of this page is written by `npm run generate`. -->';

export function generatedFiles(): { file: URL; text: string }[] {
  const page = new URL('../docs/configuration.md', import.meta.url);
  const [prose] = readFileSync(page, 'utf8').split(TABLES_MARK);
  return [
    {
      file: new URL('../config.schema.json', import.meta.url),
      text: `${JSON.stringify(editorSchema(), null, 2)}\n`,
    },
    { file: page, text: `${prose}${TABLES_MARK}\n\n${keyTables()}\n` },
  ];
}
