// Parses YAML, of which JSON is a subset, and remembers the line that each key came from.

import type { Document, Pair, YAMLError, YAMLMap } from 'yaml';
import { ConfigError, type KeyPath, type Problem } from '../../../core/config/config-error.ts';
import { fold } from '../../../core/config/spelling.ts';
import { boundedTokens, expandAliases, yaml } from './yaml.ts';

export interface Source {
  data: unknown;
  firstLine: number;
  /** Those that leave the rest of the file readable. */
  problems: Problem[];
  /** The line of the key at `path`, or of its nearest ancestor that the file spells out. */
  lineOf(path: KeyPath): number | undefined;
}

type LineAt = (offset: number) => number;

/** For a file of exactly one document. Throws ConfigError. */
export function parseSource(file: string, text: string): Source {
  const [source, extra] = parseSources(file, text);
  if (!source) throw ConfigError.inFile(file, 'the file is empty; write {} to take every default');
  if (extra) throw ConfigError.inFile(file, 'a second YAML document starts here', extra.firstLine);
  return source;
}

/** Every document with content. Throws ConfigError for bad syntax. No message quotes a line, which may hold a secret. */
export function parseSources(file: string, text: string): Source[] {
  const { Composer, isScalar, LineCounter } = yaml();
  const lines = text.split('\n');
  const lineCounter = new LineCounter();
  const lineAt: LineAt = (offset) => lineCounter.linePos(offset).line;

  const composer = new Composer({
    merge: true,
    stringKeys: true,
    uniqueKeys: false, // found below instead, in linear time and by name
  });
  // Errors belong to a document, so one is asked for even if the text holds none.
  const documents = [...composer.compose(boundedTokens(file, text, lineCounter), true, text.length)];
  refuseBadSyntax(file, documents, lines, lineAt);
  const filled = documents.filter(
    ({ contents }) => (isScalar(contents) ? contents.value : contents) !== null,
  );
  const problems = filled.map((document) => inspect(file, document, lines, lineAt));
  expandAliases(file, filled, lineCounter);
  return filled.map((document, index) => ({
    data: toData(file, document),
    firstLine: lineAt(document.range[0]),
    problems: problems[index]!,
    lineOf: (path) => lineOfNode(findNode(document, path), lineAt),
  }));
}

function lineOfNode(node: unknown, lineAt: LineAt): number | undefined {
  return yaml().isNode(node) && node.range ? lineAt(node.range[0]) : undefined;
}

/** Finds repeated keys and pasted text, and keeps numbers as they were typed. */
function inspect(file: string, document: Document, lines: string[], lineAt: LineAt): Problem[] {
  const problems: Problem[] = [];
  const unquotedLines = new Set<number>();
  yaml().visit(document, {
    Map(_, map) {
      for (const key of repeatedKeys(map)) {
        problems.push({
          path: [String(key)],
          line: lineOfNode(key, lineAt),
          message: 'this key is given twice',
        });
      }
    },
    Scalar(_, scalar) {
      if (scalar.type === 'PLAIN') unquotedLines.add(lineOfNode(scalar, lineAt)!);
      // `body: 1.10` must not become "1.1". The schema reads numbers from text where it wants them.
      const isTyped = typeof scalar.value === 'number' || typeof scalar.value === 'boolean';
      if (isTyped && String(scalar.value) !== scalar.source) scalar.value = scalar.source;
    },
  });
  refusePastedText(file, lines, unquotedLines);
  return problems;
}

function refuseBadSyntax(file: string, documents: Document[], lines: string[], lineAt: LineAt): void {
  const errors = documents.flatMap((document) => [...document.errors, ...document.warnings]);
  if (errors.length === 0) return;
  refusePastedText(
    file,
    lines,
    lines.map((_, index) => index + 1),
  );
  // One slip sets off several errors on its line. The first is the cause.
  const firstByLine = new Map(errors.reverse().map((error) => [lineAt(error.pos[0]), error]));
  throw new ConfigError(
    [...firstByLine]
      .sort(([a], [b]) => a - b)
      .map(([line, error]) => ({ file, line, path: [], message: explain(error, lines[line - 1] ?? '') })),
  );
}

function toData(file: string, document: Document): unknown {
  try {
    return document.toJS();
  } catch (error) {
    throw ConfigError.inFile(file, `not valid YAML or JSON: ${withoutExcerpt((error as Error).message)}`);
  }
}

function explain({ message }: YAMLError, line: string): string {
  if (/[[{][^"']*\$\{/.test(line.slice(0, 1000)))
    return 'inside [ ] or { }, a variable needs quotes around it';
  return `not valid YAML or JSON: ${withoutExcerpt(message)}`;
}

/** An unquoted password that starts with `*` or `!` is taken for an alias or a tag, which the parser then names. */
function withoutExcerpt(message: string): string {
  return message.replace(/(: | \\).*/s, '').replace(/ !\S+/, '');
}

function repeatedKeys({ items }: YAMLMap): unknown[] {
  const firstIndex = new Map(items.map(({ key }, index) => [String(key), index] as const).reverse());
  return items.map(({ key }) => key).filter((key, index) => firstIndex.get(String(key)) !== index);
}

function findNode(document: Document, path: KeyPath): unknown {
  const { isMap, isSeq } = yaml();
  let found: unknown;
  let node: unknown = document.contents;
  for (const step of path) {
    if (isSeq(node) && typeof step === 'number') {
      node = node.items[step];
      found = node ?? found;
    } else if (isMap(node)) {
      const pair = findPair(node, String(step));
      if (!pair) break;
      found = pair.key;
      node = pair.value;
    }
  }
  return found;
}

/** A map may have a problem at every key, so a search through it for each would take too long. */
const indexes = new WeakMap<YAMLMap, Record<'exact' | 'folded', Map<string, Pair>>>();

function findPair(map: YAMLMap, name: string): Pair | undefined {
  const by = (spell: (key: string) => string): Map<string, Pair> =>
    new Map(map.items.map((pair) => [spell(String(pair.key)), pair] as const).reverse());
  const index = indexes.get(map) ?? { exact: by(String), folded: by(fold) };
  indexes.set(map, index);
  return index.exact.get(name) ?? index.folded.get(fold(name));
}

const MARKS: [pattern: RegExp, message: string][] = [
  [/^```/, 'remove this Markdown code fence'],
  [/^\s*\/[/*]/, 'a comment starts with #, in YAML and in JSON'],
  [/^ *(?:[\w-]+:|-)?\u00A0/, 'this line has a no-break space where a plain one belongs'],
];

/** Throws ConfigError at the first such line. Only `suspects` are examined, as a quoted block may hold anything. */
function refusePastedText(file: string, lines: readonly string[], suspects: Iterable<number>): void {
  for (const line of suspects) {
    const mark = MARKS.find(([pattern]) => pattern.test(lines[line - 1] ?? ''));
    if (mark) throw ConfigError.inFile(file, mark[1], line);
  }
}
