// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these strings are configuration, where ${} has a meaning

import { readFileSync } from 'node:fs';
import { Ajv } from 'ajv';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import jsonSchema from '../../../config.schema.json' with { type: 'json' };
import { generatedFiles } from '../../../scripts/generated-files.ts';
import { loadConfigFile } from '../../../src/control-plane/sources/file/load.ts';
import { tempFile } from '../../support/temp-dir.ts';

const isValid = new Ajv({ allowUnionTypes: true }).compile(jsonSchema);

test('the JSON Schema and the key tables are up to date', () => {
  for (const { file, text } of generatedFiles()) {
    expect(readFileSync(file, 'utf8'), `${file.pathname} is stale: run npm run generate`).toBe(text);
  }
});

test('the example in the manual loads, and satisfies the JSON Schema before and after', async () => {
  const page = readFileSync(new URL('../../../docs/configuration.md', import.meta.url), 'utf8');
  const [, example] = page.match(/```yaml\n(.*?)```/s);
  const config = await loadConfigFile(tempFile('weir.yaml', example), {});
  expect(Object.keys(config.routes)).toEqual(['api', 'robots', 'old-site']);
  expect(isValid(parse(example))).toBe(true);
  expect(isValid(config)).toBe(true);
});

test.each([
  [{ connectors: { http: { connectionTimeout: '20 s', maxBodySize: '64KB', port: '80' } } }, true],
  [{ pollers: '${N}', log: { level: '${LEVEL:info}', access: '${ON}' } }, true],
  [{ routes: { a: { host: 'a.test', respond: { headers: { A: 1 } } } }, executor: null }, true],
  [{ executor: { maxThread: 1 } }, false],
  [{ executor: { queueTimeout: 'soon' } }, false],
  [{ log: { level: 'loud' } }, false],
  [{ upstreams: { app: {} } }, false],
])('the JSON Schema judges %j: %s', (input, verdict) => {
  expect(isValid(input)).toBe(verdict);
});
