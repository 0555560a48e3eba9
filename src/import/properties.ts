// Reads Java properties.

import { type Comment, type Pair, parseLines } from 'dot-properties';
import { lineFinder } from './formats.ts';
import type { Setting } from './settings.ts';

/** One list for each document. Spring starts a new one at an unindented `#---` or `!---`. */
export function parseProperties(file: string, text: string): Setting[][] {
  const lineAt = lineFinder(text);
  const documents: Setting[][] = [[]];
  for (const node of parseLines(text, true) as Required<Pair | Comment>[]) {
    const [start] = node.range;
    if (node.type === 'PAIR') {
      documents.at(-1)!.push({ name: node.key, value: node.value, file, line: lineAt(start) });
    } else if (/^[#!]---\s*$/.test(node.comment ?? '') && (start === 0 || text[start - 1] === '\n')) {
      documents.push([]);
    }
  }
  return documents;
}
