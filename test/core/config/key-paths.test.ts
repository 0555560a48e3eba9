// Putting values into nested settings.

import { expect, test } from 'vitest';
import { withLeaves } from '../../../src/core/config/key-paths.ts';

test('later leaves win, and neither the tree nor a value that was put in is changed', () => {
  const tree = { a: { b: 1, c: 2 }, d: 3 };
  const value = { x: 1 };
  const result = withLeaves(tree, [
    [['a', 'b'], 4],
    [['a', 'b'], 5],
    [['d', 'e'], value],
    [['d', 'e', 'y'], 2],
  ]);
  expect(result).toEqual({ a: { b: 5, c: 2 }, d: { e: { x: 1, y: 2 } } });
  expect([tree, value]).toEqual([{ a: { b: 1, c: 2 }, d: 3 }, { x: 1 }]);
});

test('__proto__ is a key like any other', () => {
  expect(JSON.stringify(withLeaves({}, [[['__proto__', 'a'], 1]]))).toBe('{"__proto__":{"a":1}}');
});
