// Forgiving reading. Walks input beside its schema and rewrites it into the spellings and types that the schema
// wants, so a new key needs no code here. What it cannot mend it leaves for the schema to refuse.

import { z } from 'zod';
import type { KeyPath, Problem } from './config-error.ts';
import { isMap } from './key-paths.ts';
import { readWholeNumber } from './quantities.ts';
import { fold, suggest } from './spelling.ts';

export type Schema = z.core.$ZodType;
type Entries = Record<string, unknown>;

const BOOLEAN_TEXT = z.stringbool();

/** Unknown and repeated keys are left out of the result and added to `problems`. */
export function tidy(wrapped: Schema, value: unknown, problems: Problem[], path: KeyPath = []): unknown {
  const schema = unwrap(wrapped);
  if (schema instanceof z.ZodObject) return tidyObject(schema, value ?? {}, problems, path);
  if (schema instanceof z.ZodRecord) return tidyMap(schema, value, problems, path);
  if (schema instanceof z.ZodArray) {
    return toList(value).map((item, index) => tidy(schema.element, item, problems, [...path, index]));
  }
  if (schema instanceof z.ZodUnion) {
    const fitting = schema.options.find((option) => z.safeParse(option, tidy(option, value, [])).success);
    const form = fitting ?? formMeant(schema, value);
    return form ? tidy(form, value, problems, path) : value;
  }
  return tidyScalar(schema, value);
}

/** Of text and a map in its place, the one that a faulty value looks like. */
function formMeant({ options }: z.ZodUnion, value: unknown): Schema | undefined {
  const map = options.find((option) => unwrap(option) instanceof z.ZodObject);
  return map && (isMap(value) ? map : options.find((option) => option !== map));
}

/** The schema that first sees the input, beneath defaults and transforms. */
export function unwrap(schema: Schema): Schema {
  if (schema instanceof z.ZodPipe) return unwrap(schema.in);
  const { def } = schema._zod;
  return 'innerType' in def ? unwrap(def.innerType as Schema) : schema;
}

function tidyObject({ shape }: z.ZodObject, value: unknown, problems: Problem[], path: KeyPath): unknown {
  if (!isMap(value)) return value;
  const keys = Object.keys(shape);
  const spellings = new Map<string, string>();
  const tidied: Entries = {};
  for (const [written, item] of Object.entries(value)) {
    const key = Object.hasOwn(shape, written) ? written : keys.find((known) => fold(known) === fold(written));
    if (key === undefined) {
      problems.push({ path: [...path, written], message: `unknown key; ${suggest(written, keys)}` });
    } else if (spellings.has(key)) {
      problems.push({ path: [...path, written], message: `already given as "${spellings.get(key)}"` });
    } else {
      spellings.set(key, written);
      // A key with nothing after it counts as left out.
      if (item !== null && item !== undefined) tidied[key] = tidy(shape[key], item, problems, [...path, key]);
    }
  }
  return tidied;
}

/** The keys of a map are the user's own, and stay as they are spelled. */
function tidyMap({ valueType }: z.ZodRecord, value: unknown, problems: Problem[], path: KeyPath): unknown {
  if (!isMap(value)) return value;
  const tidied: Entries = {};
  for (const [key, item] of Object.entries(value)) {
    if (key === '__proto__') problems.push({ path: [...path, key], message: 'this name is reserved' });
    else tidied[key] = tidy(valueType, item, problems, [...path, key]);
  }
  return tidied;
}

/** Text with commas is a list too, since that is how one fits in an environment variable. */
function toList(value: unknown): unknown[] {
  if (typeof value === 'string') return value.split(',').filter((item) => item.trim() !== '');
  return Array.isArray(value) ? value : [value];
}

function tidyScalar(schema: Schema, value: unknown): unknown {
  if (typeof value !== 'string' && typeof value !== 'number' && typeof value !== 'boolean') return value;
  const text = String(value);
  if (schema instanceof z.ZodString) return text;
  if (schema instanceof z.ZodBoolean) return BOOLEAN_TEXT.safeParse(text.trim()).data ?? value;
  if (schema instanceof z.ZodNumber) {
    const number = readWholeNumber(text);
    return Number.isNaN(number) ? value : number;
  }
  const choices = [...(schema._zod.values ?? [])];
  return choices.find((choice) => String(choice).toLowerCase() === text.trim().toLowerCase()) ?? value;
}
