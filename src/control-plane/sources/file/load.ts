// From a file on disk to a checked configuration.

import { ConfigError, isWithin, type KeyPath, type Problem } from '../../../core/config/config-error.ts';
import { isMap } from '../../../core/config/key-paths.ts';
import { parseConfig } from '../../../core/config/parse.ts';
import type { Config } from '../../../core/config/schema.ts';
import { fold } from '../../../core/config/spelling.ts';
import { withPathsBeside } from '../../../core/config/values.ts';
import { readPlainJson } from './plain-json.ts';
import { fingerprintOf, origins, readText } from './read-text.ts';
import { MAX_DEPTH, TOO_DEEP } from './yaml.ts';
import { parseSource } from './yaml-source.ts';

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

export type Environment = Readonly<Record<string, string | undefined>>;

const REFERENCE = /\$\$\{|\$\{(?:([A-Za-z_]\w*)(?::([^{}]*))?\})?/g;

/** What a variable holds is never scanned again. A reference that fails is reported and left out. */
function substitute(text: string, environment: Environment, report: (message: string) => void): string {
  return text.replace(REFERENCE, (reference: string, name?: string, fallback?: string): string => {
    if (reference.startsWith('$$')) return reference.slice(1);
    if (name === undefined) {
      report(`expected \${NAME} or \${NAME:default}; for a literal \${ write $\${`);
    } else if (fallback?.startsWith('-') && fallback !== '-1') {
      // The shell's ${NAME:-default}. It cannot be accepted, as ${LIMIT:-1} has to mean -1.
      report(`a default follows the colon directly: write \${${name}:default}, with no dash`);
    } else {
      const value = Object.hasOwn(environment, name) ? environment[name] : undefined;
      const chosen = value || (fallback ?? value);
      if (chosen !== undefined) return chosen;
      report(`the environment variable ${name} is not set; set it, or write \${${name}:default}`);
    }
    return '';
  });
}
