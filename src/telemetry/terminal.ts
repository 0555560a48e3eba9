// Turns JSON log lines into text for a person at a terminal.

import { createRequire } from 'node:module';

/** Controls, and the invisible characters that reorder or break a line. */
const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu;

export function terminalFormat(colorize: boolean): (lines: string) => string {
  // Loaded here, so that a gateway without a terminal never pays for it.
  const { prettyFactory }: typeof import('pino-pretty') = createRequire(import.meta.url)('pino-pretty');
  const prettify = prettyFactory({ colorize, singleLine: true, translateTime: 'SYS:HH:MM:ss.l' });
  return (lines) =>
    lines
      .trimEnd()
      .split('\n')
      .map((line) => prettify(JSON.parse(line, keepAsText)))
      .join('');
}

/** A terminal would obey control characters, whoever sent them. Only a stack trace keeps its line breaks. */
function keepAsText(key: string, value: unknown): unknown {
  if (typeof value !== 'string') return value;
  return value.replace(UNPRINTABLE, (character) =>
    key === 'stack' && character === '\n' ? character : `\\u{${character.codePointAt(0)!.toString(16)}}`,
  );
}
