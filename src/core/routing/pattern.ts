// A regular expression of the configuration. RE2 runs it, in time that is linear in the length of the text.

import { createRequire } from 'node:module';
import type { RE2JS } from 're2js';
import type { Span } from './path.ts';

/** The work for each character of a request grows with this, and `a{1000}` is short but takes 1,000. */
const MAX_INSTRUCTIONS = 1000;
/** Compiling takes time and memory too, so what is plainly too large is refused before. */
const MAX_EXPANDED_LENGTH = 4 * MAX_INSTRUCTIONS;
const TOO_LARGE = `it compiles to more than ${MAX_INSTRUCTIONS} instructions; use smaller counts`;

/** An escape, a class, a count, or any one character. */
const TOKEN =
  /\\[pPx]\{[^}]*\}|\\x..|\\[pP].|\\\d+|\\.|\[\^?\]?(?:\[:\^?[a-z]+:\]|\\.|[^\]\\])*\]|\{\d+(?:,\d*)?\}|./gsu;
const LITERAL = /^(?:\\[!-/:-@[-`{-~]|(?![.^$+*?()|\\])[ -~])$/;
const COUNT = /\{(?:\d+,)?(\d+),?\}/g;
const MAY_SKIP = /^(?:[*?]|\{\d)/;
/** Quoted text, and a repetition that reaches back over flags. */
const HARD_TO_READ = /\\Q|\(\?[a-zA-Z-]*\)[*+?{]/;

let engine: typeof RE2JS | undefined;

export class Pattern {
  private readonly compiled: RE2JS;

  /** Throws an error that says what is wrong with `source`. */
  constructor(source: string, ignoreCase: boolean = false) {
    if (expandedLength(source) > MAX_EXPANDED_LENGTH) throw new Error(TOO_LARGE);
    // Most gateways have no pattern, and each thread would pay for the engine in memory.
    engine ??= (createRequire(import.meta.url)('re2js') as typeof import('re2js')).RE2JS;
    // Without DOTALL, an encoded line break would take a path past `/admin/.*`.
    this.compiled = engine.compile(source, engine.DOTALL | (ignoreCase ? engine.CASE_INSENSITIVE : 0));
    if (this.compiled.programSize() > MAX_INSTRUCTIONS) throw new Error(TOO_LARGE);
  }

  /** Whether it matches the whole text. */
  matches(text: string): boolean {
    return this.compiled.testExact(text);
  }

  /** The number of a group that is given by its number or its name. */
  groupOf(reference: string): number | undefined {
    if (/^\d+$/.test(reference))
      return Number(reference) <= this.compiled.groupCount() ? Number(reference) : undefined;
    const named = this.compiled.namedGroups();
    return Object.hasOwn(named, reference) ? named[reference] : undefined;
  }

  /** Where each group lies in the text, if that matches. A group that took no part is empty. */
  capture(text: string): Span[] | undefined {
    const match = this.compiled.matcher(text);
    if (!match.matches()) return undefined;
    return Array.from({ length: match.groupCount() + 1 }, (_, group) => [
      match.start(group),
      match.end(group),
    ]);
  }
}

/** About how many tokens a pattern has once its counts are written out. */
function expandedLength(source: string): number {
  const timesIn = (text: string): number =>
    [...text.matchAll(COUNT)].reduce((product, [, count]) => product * Math.max(1, Number(count)), 1);
  if (HARD_TO_READ.test(source)) return source.length * timesIn(source);
  const groupStarts: number[] = [];
  let length = 0;
  let repeated = 0;
  for (const [token] of source.matchAll(TOKEN)) {
    if (token === '(') groupStarts.push(length);
    length += token.startsWith('{') ? repeated * (timesIn(token) - 1) : 1;
    repeated = token === ')' ? length - (groupStarts.pop() ?? 0) : 1;
  }
  return length;
}

/** Pieces of ASCII, in lower case, that every match of this valid pattern contains. It need not find them all. */
export function requiredTexts(source: string): string[] {
  if (HARD_TO_READ.test(source)) return [];
  const texts = [''];
  let depth = 0;
  for (const [token] of source.matchAll(TOKEN)) {
    if (token === '|' && depth === 0) return [];
    if (token === '(') depth++;
    if (token === ')') depth--;
    if (depth === 0 && LITERAL.test(token)) {
      texts[texts.length - 1] += token.at(-1)!.toLowerCase();
    } else {
      if (MAY_SKIP.test(token)) texts.push(texts.pop()!.slice(0, -1));
      texts.push('');
    }
  }
  return texts.filter(Boolean);
}
