// Which keys can be overridden. It is read off the schema, so a new limit needs no code here.

import { z } from 'zod';
import { type Config, configSchema } from '../../config/schema.ts';
import { type Schema, unwrap } from '../../config/tidy.ts';
import { leavesOf, type Path, type Tree, withLeaves } from '../key-paths.ts';
import { needsRestart } from '../restart.ts';

/** Here switches and choices are tunable too. */
const WHOLLY_TUNABLE = ['executor', 'log'];
/** And these, wherever they stand. */
const SWITCHES = ['adaptive', 'priority'];
/** Numbers that are no limits. */
const NOT_LIMITS = ['status', 'port', 'order'];

/** A configuration never changes, and each tuning asks about the same ones several times. */
const tunables = new WeakMap<Config, Tree>();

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

export function isTunable(path: Path): boolean {
  const schema = schemaAt(path);
  if (!schema || needsRestart(path) || NOT_LIMITS.includes(path.at(-1)!)) return false;
  const forms = formsOf(schema);
  if (WHOLLY_TUNABLE.includes(path[0]!) || SWITCHES.includes(path.at(-1)!))
    return forms.some((form) => !sectionOf(form));
  return forms.some((form) => form instanceof z.ZodNumber);
}

/** The result is shared between callers. */
export function tunablesOf(config: Config): Tree {
  if (!tunables.has(config)) {
    const leaves = leavesOf(config).filter(([path]) => isTunable(path));
    tunables.set(config, withLeaves({}, leaves));
  }
  return tunables.get(config)!;
}

function formsOf(wrapped: Schema): Schema[] {
  const schema = unwrap(wrapped);
  return schema instanceof z.ZodUnion ? schema.options.flatMap(formsOf) : [schema];
}
