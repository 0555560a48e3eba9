// A release's surface is a list of facts, one line each. A later version may add facts, and must lose none.

import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

const RECORDED = join(import.meta.dirname, 'recorded');

export const recordedPath = (release: string, name: string) => join(RECORDED, release, name);
export const recorded = (release: string, name: string) => readFileSync(recordedPath(release, name), 'utf8');
export const releases = () => readdirSync(RECORDED);

/** The facts of a recorded file that are not among `facts`. */
export function lost(release: string, name: string, facts: string[]): string[] {
  const kept = new Set(facts);
  return recorded(release, name)
    .trimEnd()
    .split('\n')
    .filter((fact) => !kept.has(fact));
}

/** Each plain value with its path. The items of a list share the step `[]`. */
export function leaves(value: unknown, path = ''): [string, unknown][] {
  if (typeof value !== 'object' || value === null || Object.keys(value).length === 0) return [[path, value]];
  return Object.entries(value).flatMap(([key, item]) =>
    leaves(item, Array.isArray(value) ? `${path}[]` : `${path}.${key}`),
  );
}

/** Such as `.executor.maxThreads = 200`. An empty map says nothing, since it may gain keys. */
export const valuesOf = (value: unknown, prefix = '') =>
  leaves(value, prefix)
    .map(([path, leaf]) => `${path} = ${JSON.stringify(leaf)}`)
    .filter((fact) => !fact.endsWith(' = {}'));

/** Such as `.executor.busy: number`, for values that differ from run to run. */
export function fieldsOf(value: unknown, path = ''): string[] {
  if (value === null || value === undefined) return [];
  if (typeof value !== 'object') return [`${path}: ${typeof value}`];
  if (Array.isArray(value))
    return [`${path}: array`, ...value.flatMap((item) => fieldsOf(item, `${path}[]`))];
  return [
    `${path}: object`,
    ...Object.entries(value).flatMap(([key, item]) => fieldsOf(item, `${path}.${key}`)),
  ];
}

/** The keys of a JSON Schema, with their defaults and the words that they take. `*` stands for any name. */
export function keysOf(schema, path = '', root = schema): string[] {
  if (typeof schema !== 'object') return [];
  if (schema.$ref) {
    const target = schema.$ref.split('/').reduce((node, step) => (step === '#' ? root : node[step]), root);
    return keysOf(target, path, root);
  }
  const words = schema.enum ?? ('const' in schema ? [schema.const] : []);
  const isSection = schema.properties !== undefined;
  return [
    path,
    ...('default' in schema && !isSection ? valuesOf(schema.default, path) : []),
    ...words.map((word) => `${path} takes ${JSON.stringify(word)}`),
    ...Object.entries(schema.properties ?? {}).flatMap(([key, item]) => keysOf(item, `${path}.${key}`, root)),
    ...keysOf(schema.additionalProperties, `${path}.*`, root),
    ...keysOf(schema.items, `${path}[]`, root),
    ...(schema.anyOf ?? schema.oneOf ?? []).flatMap((choice) => keysOf(choice, path, root)),
  ].filter(Boolean);
}
