// The table of the chart's values: a row for each key in values.yaml that has a comment.

import { readFileSync } from 'node:fs';
import { isMap, type Node, parseDocument, type YAMLMap } from 'yaml';

const LONGEST_DEFAULT = 60;

export function valuesTable(): string {
  const source = readFileSync(new URL('../../charts/weir/values.yaml', import.meta.url), 'utf8');
  const rows = rowsOf(parseDocument(source).contents as YAMLMap<Node, Node>, '');
  return ['| Value | Default | Meaning |', '|---|---|---|', ...rows].join('\n');
}

function rowsOf(map: YAMLMap<Node, Node>, prefix: string): string[] {
  return map.items.flatMap(({ key, value }, index) => {
    const name = `${prefix}${key}`;
    // The parser gives the comment above a first key to the map.
    const comment = key.commentBefore ?? (index === 0 ? map.commentBefore : undefined);
    if (comment) return `| \`${name}\` | ${shown(value)} | ${comment.trim().replace(/\s+/g, ' ')} |`;
    if (isMap<Node, Node>(value) && value.items.length > 0) return rowsOf(value, `${name}.`);
    throw new Error(`values.yaml: ${name} needs a comment`);
  });
}

function shown(value: Node | null): string {
  const json = JSON.stringify(value);
  return json.length > LONGEST_DEFAULT ? '[values.yaml](../charts/weir/values.yaml)' : `\`${json}\``;
}
