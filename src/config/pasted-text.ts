// Recognises what comes along with pasted text, which the YAML parser would blame on something else.

import { ConfigError } from './config-error.ts';

const MARKS: [pattern: RegExp, message: string][] = [
  [/^```/, 'remove this Markdown code fence'],
  [/^\s*\/[/*]/, 'a comment starts with #, in YAML and in JSON'],
  [/^ *(?:[\w-]+:|-)?\u00A0/, 'this line has a no-break space where a plain one belongs'],
];

/** Throws ConfigError at the first such line. Only `suspects` are examined, as a quoted block may hold anything. */
export function refusePastedText(file: string, lines: readonly string[], suspects: Iterable<number>): void {
  for (const line of suspects) {
    const mark = MARKS.find(([pattern]) => pattern.test(lines[line - 1] ?? ''));
    if (mark) throw ConfigError.inFile(file, mark[1], line);
  }
}
