// A Spring Boot file of either format as documents of flat, dotted properties.

import { ConfigError } from '../../../core/config/config-error.ts';
import { formatOf } from '../formats.ts';
import { byKey, keyOf, type Setting } from '../settings.ts';

export type Properties = Map<string, Setting>;

export async function parseDocuments(file: string, text: string): Promise<Properties[]> {
  const documents =
    formatOf(file, text) === 'yaml'
      ? (await import('./yaml.ts')).parseYaml(file, text)
      : (await import('../formats.ts')).parseProperties(file, text);
  const merge = documents.flat().find(({ name }) => name.startsWith('<<<<<<<'));
  if (merge) throw ConfigError.inFile(file, 'resolve this merge conflict first', merge.line);
  return documents.map(joinLists);
}

/** Later documents lie over earlier ones. */
export function merge(documents: Properties[]): Properties {
  return new Map(documents.flatMap((document) => [...document]));
}

/** Spring takes `types[0]=a` and `types[1]=b` for `types=a,b`. */
function joinLists(settings: Setting[]): Properties {
  const properties: Properties = new Map();
  for (const setting of byKey(settings).values()) {
    const name = setting.name.replace(/\[\d+\]$/, '');
    const earlier = name === setting.name ? undefined : properties.get(keyOf(name));
    if (earlier) earlier.value += `,${setting.value}`;
    else properties.set(keyOf(name), Object.assign(setting, { name }));
  }
  return properties;
}
