// Turns plain data into a checked configuration, or reports what is wrong with it.

import { z } from 'zod';
import { ConfigError, MAX_PROBLEMS, type Problem, quote } from './config-error.ts';
import { checkEach, crossCheck } from './cross-checks.ts';
import type { Path } from './key-paths.ts';
import { isMap, withLeaves } from './key-paths.ts';
import { type Config, configSchema } from './schema.ts';
import { suggest } from './spelling.ts';
import type { Schema } from './tidy.ts';
import { tidy, unwrap } from './tidy.ts';

const TYPE_NAMES: Record<string, string> = {
  object: 'a map of keys and values',
  record: 'a map of names and values',
  array: 'a list',
  boolean: 'true or false',
  string: 'text',
  number: 'a number',
  int: 'a whole number',
};

/** Throws ConfigError. Parsing the result again gives an equal one. */
export function parseConfig(input: unknown): Config {
  const { config, problems } = inspectConfig(input);
  if (!config) throw new ConfigError(problems);
  return config;
}

/** A configuration, or else every bad value in it. Rules that span keys are checked while the list has room. */
function inspectConfig(input: unknown): { config?: Config; problems: Problem[] } {
  const problems: Problem[] = [];
  const tidied = tidy(configSchema, input, problems);
  // A failed parse returns no data, but a last check is shown all that could be read.
  let draft: Config | undefined;
  const { error } = configSchema
    .refine((read) => (draft = read), { when: () => isMap(tidied) })
    .safeParse(tidied, { error: explain });
  for (const problem of error?.issues.flatMap(toProblems) ?? []) problems.push(problem);
  if (draft && problems.length <= MAX_PROBLEMS) {
    // Each is worked out only when it is asked for, and a suggestion may compare thousands of names.
    for (const problem of crossCheck(draft, [...problems])) if (problems.push(problem) > MAX_PROBLEMS) break;
  }
  return { config: problems.length === 0 ? draft : undefined, problems };
}

/** One connector, upstream, route, valve or section, at this path. What it says of other resources is not checked. */
export function inspectResource(path: Path, input: unknown): { value?: unknown; problems: Problem[] } {
  const schema = schemaAt(path)!;
  const problems: Problem[] = [];
  const { data: value, error } = z.safeParse(schema, tidy(schema, input, problems, path), { error: explain });
  for (const { path: within, message } of error?.issues.flatMap(toProblems) ?? [])
    problems.push({ path: [...path, ...within], message });
  if (problems.length === 0) problems.push(...checkEach(withLeaves({}, [[path, value]]), () => true));
  return problems.length === 0 ? { value, problems } : { problems };
}

/** Plainer words than zod's own, for schemas that bring none. */
function explain(issue: z.core.$ZodRawIssue): string | undefined {
  const { input } = issue;
  if (input === undefined) return 'this key is required';
  if (issue.code === 'invalid_type') {
    const expected = `expected ${TYPE_NAMES[issue.expected] ?? issue.expected}`;
    // Text where a map belongs may be a whole file of something else, secrets included.
    const isMapExpected = issue.expected === 'object' || issue.expected === 'record';
    return `${expected}; got ${isMapExpected && typeof input === 'string' ? 'text' : quote(input)}`;
  }
  if (issue.code === 'invalid_value') {
    return `${quote(input)} is not allowed; ${suggest(String(input), issue.values.map(String))}`;
  }
  if (issue.code === 'too_small' && issue.origin === 'array') return `needs at least ${issue.minimum} item`;
  return undefined;
}

/** Where a value may have several forms, its mistakes are told in the terms of the form that was given. */
function toProblems(issue: z.core.$ZodIssue): Problem[] {
  const given = issue.code === 'invalid_union' ? issue.errors.find(isOfRightType) : undefined;
  if (given)
    return given
      .flatMap(toProblems)
      .map(({ path, message }) => ({ path: [...issue.path, ...path], message }));
  const cause = issue.code === 'invalid_key' ? issue.issues[0] : undefined;
  return [{ path: issue.path, message: (cause ?? issue).message }];
}

function isOfRightType(issues: z.core.$ZodIssue[]): boolean {
  return !issues.some(({ code, path }) => code === 'invalid_type' && path.length === 0);
}

/** The map that `schema` describes, alone or as one of its forms. */
export function sectionOf(schema: Schema): z.ZodObject | z.ZodRecord | undefined {
  return formsOf(schema).find((form) => form instanceof z.ZodObject || form instanceof z.ZodRecord);
}

export function schemaAt(path: Path): Schema | undefined {
  return path.reduce<Schema | undefined>((schema, key) => {
    const section = schema && sectionOf(schema);
    if (section instanceof z.ZodRecord) return section.valueType;
    return section && Object.hasOwn(section.shape, key) ? section.shape[key] : undefined;
  }, configSchema);
}

export function formsOf(wrapped: Schema): Schema[] {
  const schema = unwrap(wrapped);
  return schema instanceof z.ZodUnion ? schema.options.flatMap(formsOf) : [schema];
}
