// Flattens YAML into dotted properties, as Spring does.

import { MAX_DEPTH, TOO_DEEP } from '../../../control-plane/sources/file/yaml.ts';
import { parseSources, type Source } from '../../../control-plane/sources/file/yaml-source.ts';
import { ConfigError, dottedKey, type KeyPath } from '../../../core/config/config-error.ts';
import { isMap } from '../../../core/config/key-paths.ts';
import { problemAt } from '../notes.ts';
import type { Setting } from '../settings.ts';

/** Maven's `@name@` and Helm's `{{ name }}` are not YAML until they have been replaced. */
const LEADING_MAVEN_TOKEN = /(?<=^|[\s[{,])@[\w.-]+@/g;
const LEADING_TEMPLATE = /(?<=^[ \t-]{0,200}(?:[\w.-]{1,200}:|-)[ \t]{1,80})\{\{.*/gm;

export function parseYaml(file: string, text: string): Setting[][] {
  // Plain text may hold an @, as long as it does not start with one.
  const sources = parseSources(
    file,
    text.replace(LEADING_TEMPLATE, '@build@').replace(LEADING_MAVEN_TOKEN, '_$&'),
  );

  function* flatten(source: Source, value: unknown, path: KeyPath): Generator<Setting> {
    if (path.length > MAX_DEPTH) throw ConfigError.inFile(file, TOO_DEEP);
    if (Array.isArray(value) || isMap(value)) {
      const entries = Array.isArray(value) ? value.entries() : Object.entries(value);
      for (const [step, item] of entries) yield* flatten(source, item, [...path, step]);
      return;
    }
    yield {
      name: dottedKey(path),
      value: String(value ?? ''),
      file,
      // A search, so it is left until a note needs it.
      get line(): number | undefined {
        return source.lineOf(path);
      },
    };
  }

  return sources.map((source) => {
    if (!isMap(source.data)) throw ConfigError.inFile(file, 'expected keys and values', source.firstLine);
    const repeats = source.problems.map(({ path, line, message }) =>
      problemAt({ name: dottedKey(path), file, line }, message),
    );
    if (repeats.length > 0) throw new ConfigError(repeats);
    return [...flatten(source, source.data, [])];
  });
}
