// The schema of a patch: the configuration's own, cut down to what is tunable.

import { z } from 'zod';
import { isTunable } from '../../../control-plane/model/tunable.ts';
import type { Path } from '../../../core/config/key-paths.ts';
import { sectionOf } from '../../../core/config/parse.ts';
import { configSchema } from '../../../core/config/schema.ts';
import type { Schema } from '../../../core/config/tidy.ts';

/** Built when it is asked for, which takes a few milliseconds off a start. */
export function limitsSchema(): z.ZodType {
  return tunablePart(configSchema, []) as z.ZodType;
}

function tunablePart(schema: Schema, path: Path): Schema | undefined {
  if (isTunable(path)) return withoutDefault(schema);
  const section = sectionOf(schema);
  if (section instanceof z.ZodRecord) {
    const entry = tunablePart(section.valueType, [...path, 'name']);
    return entry && z.record(z.string(), z.nullable(entry));
  }
  const parts = Object.entries<Schema>(section?.shape ?? {}).flatMap(([key, child]) => {
    const part = tunablePart(child, [...path, key]);
    return part ? [[key, z.nullish(part)]] : [];
  });
  return parts.length > 0 ? z.strictObject(Object.fromEntries(parts)) : undefined;
}

/** In a patch, a key that is left out stays as it is. */
function withoutDefault(schema: Schema): Schema {
  if (!(schema instanceof z.ZodPrefault)) return schema;
  return (schema.unwrap() as z.ZodType).describe(schema.description ?? '');
}
