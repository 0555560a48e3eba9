// The file formats: how to tell them apart, their encoding and lines, and the reading of Java properties.

import { type Comment, type Pair, parseLines } from 'dot-properties';
import { LineCounter } from 'yaml';
import { readText } from '../../control-plane/sources/file/read-text.ts';
import { ConfigError } from '../../core/config/config-error.ts';
import type { Setting } from './settings.ts';

/** Java's encoding for properties. It serves for other code pages too, as only ASCII values are carried over. */
export function readForeignText(file: string): Promise<string> {
  return readText(file, 'iso-8859-1');
}

/** By the name or else, as for a pipe or a ConfigMap's key, by the content. */
export function formatOf(file: string, text: string): 'xml' | 'yaml' | 'properties' {
  if (/\.xml$/i.test(file) || text.trimStart().startsWith('<')) return 'xml';
  if (/\.(ya?ml|json)$/i.test(file)) return 'yaml';
  if (/\.properties$/i.test(file) || /^[ \t]*(server|spring)[._][\w.-]+[ \t]*=/im.test(text))
    return 'properties';
  if (/^(server|spring)[\w.-]*:(\s|$)/m.test(text)) return 'yaml';
  throw ConfigError.inFile(file, 'expected application.yml, application.properties or server.xml');
}

export function lineFinder(text: string): (offset: number) => number {
  const counter = new LineCounter();
  counter.addNewLine(0);
  for (const { index } of text.matchAll(/\n/g)) counter.addNewLine(index + 1);
  return (offset) => counter.linePos(offset).line;
}

/** Reads Java properties. One list for each document. Spring starts a new one at an unindented `#---` or `!---`. */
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
