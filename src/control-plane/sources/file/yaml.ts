// The YAML library, and the bounds on what it may be made to build.

import { createRequire } from 'node:module';
import type { CST, Document, LineCounter, Node } from 'yaml';
import { ConfigError } from '../../../core/config/config-error.ts';

// The YAML library, loaded on first use: it takes 40 ms, and plain JSON does without it.

type Library = typeof import('yaml');

// The first use may be a reload while file descriptors are short. Node 20 never retries an import() that has
// failed, but it does retry a require(). It also remembers a package.json as missing, so that is read now.
const require = createRequire(import.meta.url);
const entry = require.resolve('yaml');
let library: Library | undefined;

export function yaml(): Library {
  library ??= require(entry) as Library;
  return library;
}

export const MAX_DEPTH = 32;
export const TOO_DEEP: string = `nested too deeply (over ${MAX_DEPTH} levels)`;
/** A key counts as one, and so does a map or a list. */
export const MAX_VALUES = 200_000;

const MAX_STRAY_TOKENS = 100;

/** The syntax of `text`, cut short once it is plainly too deep or no YAML at all. Throws ConfigError. */
export function* boundedTokens(file: string, text: string, lines: LineCounter): Generator<CST.Token> {
  const { Lexer, Parser } = yaml();
  const parser = new Parser(lines.addNewLine);
  let strays = 0;
  lines.addNewLine(0);
  for (const lexeme of new Lexer().lex(text)) {
    for (const token of parser.next(lexeme)) {
      yield token;
      if (token.type === 'error' && ++strays === MAX_STRAY_TOKENS) return;
    }
    // The stack holds more than the levels. The exact check comes later, on the data.
    if (parser.stack.length > 2 * MAX_DEPTH)
      throw ConfigError.inFile(file, TOO_DEEP, lines.linePos(parser.offset).line);
  }
  yield* parser.end();
}

/** Puts the anchored node in the place of each alias, counting the values of all documents. Throws ConfigError. */
export function expandAliases(file: string, documents: Document[], lines: LineCounter): void {
  const { isAlias, isCollection, isNode, isPair } = yaml();
  const anchors = new Map<string, Node>();
  let values = 0;

  function refuse(message: string, { range }: Node): never {
    throw ConfigError.inFile(file, message, lines.linePos(range![0]).line);
  }

  /** `alias` is the one through which the node is reached again, if it is. */
  function expand(node: unknown, depth: number, alias?: Node): unknown {
    if (isPair(node)) {
      expand(node.key, depth, alias);
      node.value = expand(node.value, depth, alias);
    }
    if (!isNode(node)) return node;
    if (isAlias(node)) {
      // Its name is not shown: an unquoted password that starts with `*` is taken for an alias.
      const anchored =
        anchors.get(node.source) ??
        refuse('cannot expand the YAML aliases: no anchor comes before this one', node);
      return expand(anchored, depth, alias ?? node);
    }
    if (depth > 2 * MAX_DEPTH) refuse(TOO_DEEP, alias ?? node);
    if (++values > MAX_VALUES)
      refuse(
        `${alias ? 'cannot expand the YAML aliases: ' : ''}more than ${MAX_VALUES} keys and values`,
        alias ?? node,
      );
    if (node.anchor && !alias) anchors.set(node.anchor, node);
    if (isCollection(node)) node.items = node.items.map((item) => expand(item, depth + 1, alias));
    return node;
  }

  for (const { contents } of documents) {
    anchors.clear();
    expand(contents, 0);
  }
}
