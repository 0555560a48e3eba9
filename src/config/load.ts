// From a file on disk to a checked configuration.

import { MAX_DEPTH, TOO_DEEP } from './bounds.ts';
import { ConfigError, isWithin, type KeyPath, type Problem } from './config-error.ts';
import { type Environment, substitute } from './environment.ts';
import { withPathsBeside } from './file-path.ts';
import { fingerprintOf, origins } from './origin.ts';
import { parseConfig } from './parse.ts';
import { readPlainJson } from './plain-json.ts';
import { readText } from './read-text.ts';
import type { Config } from './schema.ts';
import { parseSource } from './source.ts';
import { fold } from './spelling.ts';
import { isMap } from './tidy.ts';

/** Reads YAML or JSON. Throws a ConfigError that lists the problems in the order of the file. */
export async function loadConfigFile(file: string, environment: Environment = process.env): Promise<Config> {
  const fingerprint = fingerprintOf(file);
  const contents = await readText(file);
  const json = readPlainJson(contents);
  const source = json ? undefined : parseSource(file, contents);
  const written = json ?? source?.data;
  if (isMap(written)) delete written.$schema; // how a JSON file tells an editor where the schema is

  const unresolved: Problem[] = [];
  const fromEnvironment: KeyPath[] = [];
  const data = mapText(file, written, (text, path) => {
    const filled = substitute(text, environment, (message) => unresolved.push({ path, message }));
    if (filled !== text) fromEnvironment.push(path);
    return filled;
  });

  const problems = [...(source?.problems ?? []), ...unresolved];
  try {
    const config = withPathsBeside(file, () => parseConfig(data));
    origins.set(config, { fingerprint, fromEnvironment });
    if (problems.length === 0) return config;
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    // A value whose variable is unset has been reported already.
    const isEcho = ({ path }: Problem): boolean =>
      unresolved.some((cause) => isWithin(path.map(folded), cause.path.map(folded)));
    for (const problem of error.problems) if (!isEcho(problem)) problems.push(problem);
  }
  // Plain JSON needs the YAML parser only for the lines of its problems.
  const { lineOf } = source ?? parseSource(file, contents);
  const located = problems.map((problem): Problem => ({ file, line: lineOf(problem.path), ...problem }));
  throw new ConfigError(located.sort((a, b) => (a.line ?? 0) - (b.line ?? 0)));
}

function folded(step: PropertyKey): string {
  return fold(String(step));
}

/** Copies `data` with its text values changed. */
function mapText(file: string, data: unknown, change: (text: string, path: KeyPath) => string): unknown {
  const copy = (value: unknown, path: KeyPath): unknown => {
    if (path.length > MAX_DEPTH) throw ConfigError.inFile(file, TOO_DEEP);
    if (typeof value === 'string') return change(value, path);
    if (Array.isArray(value)) return value.map((item, index) => copy(item, [...path, index]));
    if (!isMap(value)) return value;
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, copy(item, [...path, key])]));
  };
  return copy(data, []);
}
