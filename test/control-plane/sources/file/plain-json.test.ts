// The short way for JSON reads what the YAML parser would, and leaves it whatever is in doubt.

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { loadConfigFile } from '../../../../src/control-plane/sources/file/load.ts';
import { readPlainJson } from '../../../../src/control-plane/sources/file/plain-json.ts';
import { parseSource } from '../../../../src/control-plane/sources/file/yaml-source.ts';
import { tempFile } from '../../../support/temp-dir.ts';

const TRAPS = ['<<', '__proto__', '', '~', 'null', '1.10', '# a', ': ', '*a', '---', '//', '```', '\\', '"'];
const ODD_CHARACTERS = ['\u007F', '\u0085', '\u00A0', '\u2028', '\uFEFF', '\uD800', '\n', '\t'];
const text = fc.oneof(
  fc.constantFrom(...TRAPS, ...ODD_CHARACTERS),
  fc.string({ unit: 'binary' }),
  fc.string(),
);
const { map } = fc.letrec((tie) => ({
  value: fc.oneof({ maxDepth: 3 }, text, fc.jsonValue({ maxDepth: 0 }), tie('list'), tie('map')),
  list: fc.array(tie('value'), { maxLength: 3 }),
  map: fc.dictionary(text, tie('value'), { maxKeys: 3 }),
}));
const gaps = fc.array(fc.constantFrom('', '', ' ', '\t', '\n', '\n\t', '\n\n  ', ' \n'), { minLength: 1 });

function layOut(data, spaces) {
  const tokens = JSON.stringify(data).match(/"(?:[^"\\]|\\.)*"|[{}[\]:,]|[^{}[\]:,]+/g);
  return [...tokens, ''].map((token, index) => spaces[index % spaces.length] + token).join('');
}

test('agrees with the YAML parser, however the text is laid out', () => {
  const numRuns = 500;
  let taken = 0;
  fc.assert(
    fc.property(map, gaps, (written, spaces) => {
      const json = layOut(written, spaces);
      const read = readPlainJson(json);
      if (!read) return;
      taken++;
      const { data, problems } = parseSource('weir.json', json);
      expect(problems).toEqual([]);
      expect(JSON.stringify(read)).toBe(JSON.stringify(data));
    }),
    { seed: 1, numRuns },
  );
  expect(taken).toBeGreaterThan(0.9 * numRuns);
});

const nested = (levels) => `{"a":${'['.repeat(levels)}${']'.repeat(levels)}}`;

test.each([
  ['a repeated key', '{"a": 1, "a": 1}'],
  ['a number that would lose its spelling', '{"a": 1.10}'],
  ['a number that would lose digits', '{"a": 12345678901234567890}'],
  ['a comment', '{"a": 1} # one'],
  ['a second document', '{}\n---\n{}'],
  ['null', 'null'],
  ['one level too many', nested(33)],
  ['more levels than the stack has room for', nested(100_000)],
  ['one value too many', `{"a":[${Array(199_998).fill(0)}]}`],
])('leaves %s to the YAML parser', (_, json) => {
  expect(readPlainJson(json)).toBeUndefined();
});

test('a problem in plain JSON still has its line', async () => {
  const json = JSON.stringify({ pollers: 1, executor: { maxThreads: 0 } }, null, 2);
  expect(readPlainJson(json)).toBeDefined();
  await expect(loadConfigFile(tempFile('weir.json', json))).rejects.toThrow(
    /weir\.json:4: executor\.maxThreads: expected at least 1/,
  );
});
