// Parses YAML, of which JSON is a subset, and remembers the line that each key came from.

import type { Document, YAMLError, YAMLMap } from 'yaml';
import { isAlias, isMap, isNode, isScalar, isSeq, LineCounter, parseAllDocuments, visit } from 'yaml';
import { ConfigError, type KeyPath, type Problem } from './config-error.ts';
import { fold } from './spelling.ts';

const MAX_ALIASES = 1000;

export interface Source {
  data: unknown;
  /** Those that leave the rest of the file readable. */
  problems: Problem[];
  /** The line of the key at `path`, or of its nearest ancestor that the file spells out. */
  lineOf(path: KeyPath): number | undefined;
}

/** Throws ConfigError for bad syntax. No message quotes a line, which may hold a secret. */
export function parseSource(file: string, text: string): Source {
  const lineCounter = new LineCounter();
  const lineAt = (offset: number): number => lineCounter.linePos(offset).line;
  const lineOfNode = (node: unknown): number | undefined =>
    isNode(node) && node.range ? lineAt(node.range[0]) : undefined;

  const documents = parseAllDocuments(text, {
    lineCounter,
    merge: true,
    prettyErrors: false,
    stringKeys: true,
    uniqueKeys: false, // found below instead, in linear time and by name
  });
  const lines = text.split('\n');
  const errors = documents.flatMap((document) => [...document.errors, ...document.warnings]);
  // One slip sets off several errors on its line. The first is the cause.
  const firstByLine = new Map(errors.toReversed().map((error) => [lineAt(error.pos[0]), error]));
  if (firstByLine.size > 0) {
    throw new ConfigError(
      [...firstByLine]
        .sort(([a], [b]) => a - b)
        .map(([line, error]) => ({ file, line, path: [], message: explain(error, lines[line - 1] ?? '') })),
    );
  }

  const [document, extra] = documents.filter(
    ({ contents }) => !isScalar(contents) || contents.value !== null,
  );
  if (extra) throw ConfigError.inFile(file, 'a second YAML document starts here', lineOfNode(extra));
  if (!document) return { data: {}, problems: [], lineOf: () => undefined };

  const problems: Problem[] = [];
  visit(document, {
    Map(_, map) {
      for (const key of repeatedKeys(map)) {
        problems.push({ path: [String(key)], line: lineOfNode(key), message: 'this key is given twice' });
      }
    },
    Scalar(_, scalar) {
      // `body: 1.10` must not become "1.1". The schema reads numbers from text where it wants them.
      const isTyped = typeof scalar.value === 'number' || typeof scalar.value === 'boolean';
      if (isTyped && String(scalar.value) !== scalar.source) scalar.value = scalar.source;
    },
  });
  try {
    const data: unknown = document.toJS({ maxAliasCount: MAX_ALIASES });
    return { data, problems, lineOf: (path) => lineOfNode(findNode(document, path)) };
  } catch (error) {
    throw ConfigError.inFile(file, `cannot expand the YAML aliases: ${(error as Error).message}`);
  }
}

function explain({ code, message }: YAMLError, line: string): string {
  if (code === 'RESOURCE_EXHAUSTION') return 'nested too deeply';
  if (/[[{][^"']*\$\{/.test(line.slice(0, 1000)))
    return 'inside [ ] or { }, a variable needs quotes around it';
  return `not valid YAML or JSON: ${message.replace(/: .*/s, '')}`;
}

function repeatedKeys({ items }: YAMLMap): unknown[] {
  const firstIndex = new Map(items.map(({ key }, index) => [String(key), index] as const).reverse());
  return items.map(({ key }) => key).filter((key, index) => firstIndex.get(String(key)) !== index);
}

function findNode(document: Document, path: KeyPath): unknown {
  let found: unknown;
  let node: unknown = document.contents;
  for (const step of path) {
    if (isAlias(node)) node = node.resolve(document);
    if (isSeq(node) && typeof step === 'number') {
      node = node.items[step];
      found = node ?? found;
    } else if (isMap(node)) {
      const pair =
        node.items.find(({ key }) => String(key) === step) ??
        node.items.find(({ key }) => fold(String(key)) === fold(String(step)));
      if (!pair) break;
      found = pair.key;
      node = pair.value;
    }
  }
  return found;
}
