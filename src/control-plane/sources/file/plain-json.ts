// Reads ordinary JSON without the YAML parser, which takes 40 ms to load and 100 ms more for 1,000 routes.

import { isMap } from '../../../core/config/key-paths.ts';
import { MAX_DEPTH, MAX_VALUES } from './yaml.ts';

const STRING_OR_SPACE = /("[^"\\]*(?:\\.[^"\\]*)*")|\s+/g;

/**
 * The map in `text`, if the YAML parser would read the same and find no fault. It refuses nothing: whatever is in
 * doubt is left to that parser, so every message comes from there.
 */
export function readPlainJson(text: string): object | undefined {
  const data = parseJson(text);
  if (!isMap(data) || countValues(data, 0) > MAX_VALUES) return undefined;
  // What JSON.parse drops in silence, such as a repeated key or the zero of 1.10, is missing when it is written back.
  return JSON.stringify(data) === text.replace(STRING_OR_SPACE, '$1') ? data : undefined;
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** Infinity if they are nested too deeply. */
function countValues(value: unknown, depth: number): number {
  if (depth > MAX_DEPTH) return Infinity;
  if (typeof value !== 'object' || value === null) return 1;
  const items = Object.values(value);
  const keys = Array.isArray(value) ? 0 : items.length;
  return items.reduce((sum: number, item) => sum + countValues(item, depth + 1), 1 + keys);
}
