// The reference tables of docs/configuration.md: one for each section of the schema.

import { declaredSchema, entrySchema, type JsonSchema, propertiesOf } from './json-schema.ts';

const TYPE_NAMES: Record<string, string> = {
  string: 'text',
  integer: 'number',
  array: 'list',
  object: 'map',
};

export function keyTables(): string {
  return sections('', declaredSchema).join('\n\n');
}

function sections(name: string, schema: JsonSchema, description = schema.description): string[] {
  // These repeat the keys of other sections, which are listed once.
  if (name === 'routes.NAME.valves') return [`### \`${name}.NAME\``, description!];
  if (/^gatewayApi\./.test(name)) return [`### \`${name}\``, description!];
  const entry = entrySchema(schema);
  if (entry) return sections(`${name}.NAME`, entry, description);

  const keys = propertiesOf(schema);
  const isSection = (value: JsonSchema): boolean => (entrySchema(value) ?? value).properties !== undefined;
  const rows = keys
    .filter(([, value]) => !isSection(value))
    .map(([key, value]) => {
      const fallback = schema.required?.includes(key) ? 'required' : defaultOf(value);
      return `| \`${key}\` | ${typeOf(value)} | ${fallback} | ${value.description} |`;
    });
  return [
    name ? `### \`${name}\`` : '### Top level',
    ...(description ? [description] : []),
    ...(rows.length > 0
      ? [['| Key | Type | Default | Meaning |', '|---|---|---|---|', ...rows].join('\n')]
      : []),
    ...keys
      .filter(([, value]) => isSection(value))
      .flatMap(([key, value]) => sections(name ? `${name}.${key}` : key, value)),
  ];
}

function typeOf(schema: JsonSchema): string {
  if (schema.title) return schema.title;
  if (schema.anyOf) return schema.anyOf.map(typeOf).join(' or ');
  const choices = schema.const === undefined ? schema.enum : [schema.const];
  return (
    choices?.map((choice) => `\`${choice}\``).join(', ') ??
    TYPE_NAMES[String(schema.type)] ??
    String(schema.type)
  );
}

function defaultOf({ default: value }: JsonSchema): string {
  if (value === undefined) return '';
  return `\`${typeof value === 'string' && value !== '' ? value : JSON.stringify(value)}\``;
}
