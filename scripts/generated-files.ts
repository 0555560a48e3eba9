// The committed files that follow from other sources, and what each should hold.

import { readFileSync } from 'node:fs';
import { policyDefinition } from './chart/policy-definition.ts';
import { valuesSchema } from './chart/values-schema.ts';
import { valuesTable } from './chart/values-table.ts';
import { grafanaFiles } from './grafana-files.ts';
import { editorSchema } from './json-schema.ts';
import { keyTables } from './key-tables.ts';
import { metricTables } from './metric-tables.ts';

const TABLES_MARK = '<!-- The rest of this page is written by `npm run generate`. -->';

interface GeneratedFile {
  file: URL;
  text: string;
}

export function generatedFiles(): GeneratedFile[] {
  return [
    jsonFile('config.schema.json', editorSchema()),
    jsonFile('charts/weir/values.schema.json', valuesSchema()),
    textFile('charts/weir/files/upstream-policy.yaml', policyDefinition()),
    pageEndingIn('kubernetes.md', valuesTable()),
    pageEndingIn('configuration.md', keyTables()),
    pageEndingIn('metrics.md', metricTables()),
    ...grafanaFiles(),
  ];
}

function jsonFile(path: string, content: object): GeneratedFile {
  return textFile(path, `${JSON.stringify(content, null, 2)}\n`);
}

function textFile(path: string, text: string): GeneratedFile {
  return { file: new URL(`../${path}`, import.meta.url), text };
}

function pageEndingIn(name: string, tables: string): GeneratedFile {
  const file = new URL(`../docs/${name}`, import.meta.url);
  const [prose] = readFileSync(file, 'utf8').split(TABLES_MARK);
  return { file, text: `${prose}${TABLES_MARK}\n\n${tables}\n` };
}
