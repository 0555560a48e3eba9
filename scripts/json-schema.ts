// The configuration's JSON Schema, for editors.

import { z } from 'zod';
import { configSchema } from '../src/core/config/schema.ts';

export type JsonSchema = z.core.JSONSchema.JSONSchema;

/** The keys as the zod schema declares them. */
export const declaredSchema: JsonSchema = z.toJSONSchema(configSchema, { io: 'input', target: 'draft-7' });

const VARIABLE: JsonSchema = { type: 'string', pattern: '\\$\\{[A-Za-z_]' };
const QUOTED_NUMBER: JsonSchema = { type: 'string', pattern: '^\\s*[+-]?[0-9][0-9,_ ]*$' };
const QUOTED_BOOLEAN: JsonSchema = { enum: ['true', 'false', 'yes', 'no', 'on', 'off'] };
const WITH_UNITS: JsonSchema = { type: 'string', pattern: '^\\s*[0-9.]+\\s*[A-Za-z][0-9A-Za-z. ]*$' };

export function editorSchema(): JsonSchema {
  const schema = widen(declaredSchema);
  return {
    ...schema,
    title: 'Weir configuration',
    properties: { $schema: { type: 'string' }, ...schema.properties },
  };
}

/** The schema of each entry, if `schema` is that of a map. */
export function entrySchema({ additionalProperties }: JsonSchema): JsonSchema | undefined {
  return typeof additionalProperties === 'object' ? additionalProperties : undefined;
}

export function propertiesOf({ properties = {} }: JsonSchema): [string, JsonSchema][] {
  return Object.entries(properties) as [string, JsonSchema][];
}

/** Adds the other ways of writing a value that the loader takes. */
function widen(schema: JsonSchema): JsonSchema {
  if (schema.type !== 'object') {
    const { description, default: fallback, title: _, ...constraints } = schema;
    return { description, default: fallback, anyOf: [...formsOf(constraints, schema.title), VARIABLE] };
  }
  const entry = entrySchema(schema);
  const contents = entry
    ? { additionalProperties: widen(entry) }
    : { properties: Object.fromEntries(propertiesOf(schema).map(([key, value]) => [key, widen(value)])) };
  // In YAML, a heading with nothing under it is null.
  return { ...schema, ...contents, type: ['object', 'null'] as never };
}

function formsOf(schema: JsonSchema, quantity?: string): JsonSchema[] {
  if (quantity)
    return [
      { type: 'integer', minimum: -1 },
      QUOTED_NUMBER,
      ...(quantity.startsWith('number') ? [] : [WITH_UNITS]),
    ];
  if (schema.anyOf) return schema.anyOf.flatMap((option) => formsOf(option));
  switch (schema.type) {
    case 'array':
      return [{ ...schema, items: widen(schema.items as JsonSchema) }, { type: 'string' }];
    case 'boolean':
      return [schema, QUOTED_BOOLEAN];
    case 'integer':
    case 'number':
      return [schema, QUOTED_NUMBER];
    default:
      return schema.enum || schema.const ? [schema] : [schema, { type: 'number' }, { type: 'boolean' }];
  }
}
