// Holds every figure under "Input limits" in SECURITY.md to the schema's default or the code's constant.

import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parseConfig } from '../../src/config/parse.ts';
import { ENFORCED } from './enforced.ts';

const UNITS = { KB: 1024, MB: 1024 ** 2, s: 1000, min: 60_000, h: 3_600_000 };

const { connectors, executor, upstreams } = parseConfig({
  connectors: { any: { tls: { certFile: 'tls.crt', keyFile: 'tls.key' } } },
  upstreams: { any: { targets: ['127.0.0.1:1'], healthCheck: {} } },
  routes: { any: { upstream: 'any' } },
});
/** Some keys exist in more than one place, and a table's heading says which is meant. */
const DEFAULTS = {
  'From clients': { ...connectors.any, ...executor },
  'From servers': { ...connectors.any, ...upstreams.any },
};

const page = readFileSync(new URL('../../SECURITY.md', import.meta.url), 'utf8');
const rows = page.split('\n## Input limits\n')[1].split('\n### ').flatMap(rowsOf);

function rowsOf(section: string) {
  const [heading, ...lines] = section.split('\n');
  const body = lines.filter((line) => line.startsWith('|')).slice(2);
  return body.map((line) => {
    const [, input, limit, keys] = line.split('|').map((cell) => cell.trim());
    return { heading, input, limit, keys: [...keys.matchAll(/`(.+?)`/g)].map(([, key]) => key) };
  });
}

/** In bytes and milliseconds, with -1 for no limit. */
function figuresIn(limit: string): number[] {
  return [...limit.matchAll(/None|(\d[\d,]*(?:\.\d+)?)(?: (\w+))?/g)].map(([, digits, unit]) =>
    digits ? Number(digits.replaceAll(',', '')) * (UNITS[unit] ?? 1) : -1,
  );
}

test.each(rows)('$heading: $input', ({ heading, input, limit, keys }) => {
  const defaultOf = (key: string) => key.split('.').reduce((value, part) => value[part], DEFAULTS[heading]);
  expect(figuresIn(limit)).toEqual(keys.length > 0 ? keys.map(defaultOf) : ENFORCED[input]);
});

test('no known limit has lost its row', () => {
  expect(rows.map(({ input }) => input)).toEqual(expect.arrayContaining(Object.keys(ENFORCED)));
});
