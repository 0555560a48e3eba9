// What the three file formats have in common: their encoding, their lines, and how to tell them apart.

import { LineCounter } from 'yaml';
import { ConfigError } from '../config/config-error.ts';
import { readText } from '../config/read-text.ts';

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
